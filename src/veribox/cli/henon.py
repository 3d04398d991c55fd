"""``veribox henon``: horseshoes, periodic orbits and the entropy of the Hénon map."""

import argparse
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from veribox.cli.jobs import check_outputs, conclude, report_error
from veribox.cli.output import Exit, say, say_json
from veribox.errors import InputError, VeriboxError

if TYPE_CHECKING:
    from veribox.chaos import Henon, Region

_MEASURES = {
    "slope": "of the sides of the parallelograms (default 2)",
    "e1_left": "the left edge of E1, and the right edge of O1 (default 0.4)",
    "e1_bottom": "the lower edge of E1 (default 0.28)",
    "e2_right": "the right edge of E2 (default 0.64)",
}


def configure(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument
    add(
        "job",
        choices=("check", "locate", "tolerance", "orbits", "entropy"),
        help="prove a horseshoe; search for one, over what is not given; grow a box around (A, B); "
        "find all orbits of a period; or bound the entropy from below",
    )
    add = parser.add_argument_group("the map (x, y) -> (1 + y - A x^2, B x) and the region").add_argument
    add("--a", metavar="A", help="default 1.4")
    add("--b", metavar="B", help="default 0.3")
    add(
        "--iterate",
        type=int,
        metavar="K",
        help="default 7, and 5 for locate; with it, entropy finds a horseshoe of that iterate, in sets of its own",
    )
    add("--period", type=int, metavar="N", help="for orbits; they are those whose period divides N")
    add("--corners", nargs=4, metavar=("XA", "XB", "XC", "XD"), help="default 0.46 0.556 0.588 0.62")
    for name, meaning in _MEASURES.items():
        add(f"--{name.replace('_', '-')}", metavar="X", help=meaning)
    add("--published", action="store_true", help="take the defaults that are published for K = 3, 5 or 7")
    add = parser.add_argument_group("the run").add_argument
    add("--method", choices=("mean-value", "bisection"), help="for check; bisection is the published routine")
    add(
        "--largest", action="store_true", help="for tolerance; also prove that no box is more than 1%% larger"
    )
    add("--seed", type=int, metavar="N", help="for locate; the same seed gives the same run")
    add("--time-limit", type=float, metavar="S", help="stop after S seconds; a certificate gets S more")
    add("--json", action="store_true", help="print one line of JSON")
    add("--certificate", metavar="FILE", help="write a certificate for 'veribox check', or FILE.v for Coq")
    add("--plot", metavar="FILE", help="draw the result (png, pdf or svg)")


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _number(name: str, value: Any) -> float:
    from veribox.sets.base import enclosed, read_number

    node = read_number(name, value)
    return float(node.value if node.op == "rational" else enclosed([node]).mid[0])


def _locate(arguments: argparse.Namespace, mapping: "Henon", region: "Region", iterate: int) -> Any:
    from veribox.chaos.locating import default_search, locate
    from veribox.chaos.penalty import CORNERS

    kept = {*_given(arguments, "a", "b", *_MEASURES), *(CORNERS if arguments.corners else ())}
    search = {name: side for name, side in default_search(iterate).items() if name not in kept}
    if not search:
        raise InputError("nothing is left to search: use 'veribox henon check'")
    mapping = replace(mapping, **{name: name for name in ("a", "b") if name in search})
    return locate(
        iterate, search, mapping=mapping, region=region, seed=arguments.seed, time_limit=arguments.time_limit
    )


def _without_region(arguments: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """`orbits` or `entropy`, in a square that holds every periodic orbit unless A is near 0."""
    from veribox import chaos

    job, is_orbits = arguments.job, arguments.job == "orbits"
    for name in ("corners", *_MEASURES, "published", "seed", *["iterate"] * is_orbits):
        if (value := getattr(arguments, name)) is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {job}")
    if is_orbits and arguments.period is None:
        raise InputError("orbits needs --period N")
    mapping = chaos.Henon(**_given(arguments, "a", "b"))
    a, b = (_number(f"--{name}", value) for name, value in vars(mapping).items())
    # The largest |x| of a periodic orbit has |a| x² <= 1 + (1 + |b|) |x|.
    reach = (1 + abs(b) + math.hypot(1 + abs(b), 2 * abs(a) ** 0.5)) / 2 / max(abs(a), 1e-6) * max(1, abs(b))
    side = max(2, math.ceil(min(1.01 * reach, 1e15)))
    bounds, limit = {"x": (-side, side), "y": (-side, side)}, _given(arguments, "time_limit")
    if is_orbits:
        result: Any = chaos.periodic_orbits(mapping, arguments.period, bounds, **limit)
    elif arguments.iterate is None:
        result = chaos.entropy(mapping, bounds, **limit)
    else:
        result = chaos.find_horseshoe(mapping, arguments.iterate, bounds, **limit)
    return result, {"a": a, "b": b, "bounds": list(bounds.values())}


def _solve(arguments: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """The result, and the numbers that say which map and region it is about."""
    from veribox import chaos

    if arguments.method and arguments.job != "check":
        raise InputError("--method applies to check only")
    if arguments.largest and arguments.job != "tolerance":
        raise InputError("--largest applies to tolerance only")
    if arguments.period is not None and arguments.job != "orbits":
        raise InputError("--period applies to orbits only")
    if arguments.job in ("orbits", "entropy"):
        return _without_region(arguments)
    iterate = _given(arguments, "iterate").get("iterate", 5 if arguments.job == "locate" else 7)
    mapping, region = chaos.published(iterate if arguments.published else 7)
    mapping = replace(mapping, **_given(arguments, "a", "b"))
    region = replace(region, **_given(arguments, "corners", *_MEASURES))
    numbers = {name: _number(f"--{name}", value) for name, value in vars(mapping).items()}
    if arguments.job == "check":
        result: Any = chaos.check(mapping, region, iterate, **_given(arguments, "method", "time_limit"))
    elif arguments.job == "tolerance":
        bounds = {name: (value - 10, value + 10) for name, value in numbers.items()}
        result = chaos.tolerance(
            numbers, bounds, region=region, iterate=iterate, **_given(arguments, "largest", "time_limit")
        )
    else:
        result = _locate(arguments, mapping, region, iterate)
        if not result:
            return result, {"iterate": iterate, "a": None, "b": None, "corners": None}
        numbers, region = (
            numbers | {k: result.values[k] for k in numbers if k in result.values},
            result.horseshoe.region,
        )
    corners = [_number("--corners", corner) for corner in region.corners]
    return result, {"iterate": iterate, **numbers, "corners": corners}


def run(arguments: argparse.Namespace) -> Exit:
    try:
        check_outputs(arguments, [])
        result, subject = _solve(arguments)
    except VeriboxError as error:
        return report_error(error, None, arguments)
    if arguments.json:
        say_json(result.to_dict() | subject)
    else:
        say(str(result))
    return conclude(result, arguments)
