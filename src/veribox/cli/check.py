"""``veribox check``: re-prove a certificate. It loads nothing of the solver."""

import argparse

from veribox.cli.output import Exit, complain, say


def configure(parser: argparse.ArgumentParser, command: str) -> None:
    parser.add_argument("file", metavar="CERTIFICATE", help="a file that --certificate wrote")


def run(arguments: argparse.Namespace) -> Exit:
    from veribox.checker import InvalidCertificateError, check_file

    try:
        say(check_file(arguments.file))
    except InvalidCertificateError as error:
        complain(f"{arguments.file} is not a valid certificate: {error}")
        return Exit.REFUTED
    return Exit.DONE
