"""The made-up customers. tests/app/test_operations.py adds the demo to a database."""

from mct_app.demo.customers import purchases_csv
from tests.support.examples import CUSTOMERS, NEXT_CUSTOMERS


def test_the_example_files_are_what_the_generator_writes():
    assert CUSTOMERS.read_bytes() == purchases_csv("March")
    assert NEXT_CUSTOMERS.read_bytes() == purchases_csv("April")
