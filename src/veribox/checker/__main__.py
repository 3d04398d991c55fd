import argparse

from . import InvalidCertificateError, check_file

parser = argparse.ArgumentParser(description="Re-prove a certificate, and print what it proves.")
parser.add_argument("file")
if __name__ == "__main__":
    try:
        print(check_file(parser.parse_args().file).encode("ascii", "backslashreplace").decode())
    except (InvalidCertificateError, OSError) as error:
        parser.exit(2 if isinstance(error, OSError) else 1, f"not proved: {error}\n")
