"""What a function gets in place of numbers, arrays and tables."""

from veribox.frontends.python.traced.protocols import connect

connect()
