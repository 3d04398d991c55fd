"""Well-known sums of any size, each as a formula and its bounds."""


def _chain(term, count):
    return " + ".join(term.format(x=f"x{i}", y=f"x{i + 1}") for i in range(count - 1))


def eggholder(count):
    term = "({y} + 47)*sin(sqrt(abs({y} + 47 + {x}/2))) + {x}*sin(sqrt(abs({x} - {y} - 47)))"
    return f"-({_chain(term, count)})", [(-512, 512)] * count


def rana(count):
    plus, minus = "sqrt(abs({y} + {x} + 1))", "sqrt(abs({y} - {x} + 1))"
    term = f"{{x}}*cos({plus})*sin({minus}) + (1 + {{y}})*sin({plus})*cos({minus})"
    return _chain(term, count), [(-512, 512)] * count


def michalewicz(count):
    terms = " + ".join(f"sin(x{i})*sin({i + 1}*x{i}^2/pi)^20" for i in range(count))
    return f"-({terms})", [(0, "pi")] * count
