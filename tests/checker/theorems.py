"""Certificates written by hand."""

import json

from veribox.checker import InvalidCertificateError, check


def text_of(*lines, proof="", point="", label=""):
    theorem = {"label": label, "statement": lines, "point": point, "proof": proof}
    return json.dumps({"format": "veribox certificate", "version": 2, "theorems": [theorem]})


def is_valid(text):
    try:
        check(text)
    except InvalidCertificateError:
        return False
    return True
