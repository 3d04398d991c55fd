import argparse
import sys

from . import InvalidCertificateError, check_file

parser = argparse.ArgumentParser(description="Re-prove a certificate, and print what it proves.")
parser.add_argument("path", metavar="file")
parser.add_argument("--time-limit", type=float, metavar="S", help="give up after S seconds")
parser.add_argument("--workers", type=int, default=1, metavar="N", help="processes to use")
parser.add_argument("--exact", action="store_true", help="use no doubles and no NumPy, which is slower")
if __name__ == "__main__":
    try:
        report = check_file(**vars(parser.parse_args()), progress=sys.stderr.isatty())
        print(report.encode("ascii", "backslashreplace").decode())
    except (InvalidCertificateError, OSError) as error:
        code = 3 if isinstance(error, TimeoutError) else 2 if isinstance(error, OSError) else 1
        parser.exit(code, f"not proved: {error}\n")
