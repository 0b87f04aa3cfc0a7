"""Made-up purchases of a shop's customers, in March and in April.

March has commuters, families and wine lovers, and one commuter who buys for a whole office. In
April that stops, wine is dearer, three commuters shop as families do, and online shoppers arrive.
"""

import csv
import io
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

Month = Literal["March", "April"]

ODD_CUSTOMER = 40
_COLUMNS = "customer_id,date,shop,product,price,items,minutes,coupon,membership,signup"
_SHOPS = ("station", "north", "south", "online")
_SIGNUPS = ("app", "web", "till")
# A product's usual price, items in the basket, and minutes spent.
_PRODUCTS = {
    "coffee": (4.0, 1.5, 4.0),
    "groceries": (7.0, 9.0, 22.0),
    "wine": (19.0, 3.0, 13.0),
    "gadgets": (42.0, 1.3, 8.0),
}


class _Habits(NamedTuple):
    """Chances: of each shop, of each product, of a coupon, and of holding a membership."""

    shops: tuple[float, ...]
    products: tuple[float, ...]
    coupon: float
    member: float


_KINDS = {
    "commuters": _Habits((0.75, 0.1, 0.12, 0.03), (0.78, 0.14, 0.07, 0.01), 0.1, 0.15),
    "families": _Habits((0.08, 0.72, 0.15, 0.05), (0.13, 0.76, 0.09, 0.02), 0.55, 0.85),
    "wine lovers": _Habits((0.1, 0.15, 0.7, 0.05), (0.12, 0.18, 0.68, 0.02), 0.15, 0.45),
    "online shoppers": _Habits((0.04, 0.04, 0.04, 0.88), (0.04, 0.1, 0.08, 0.78), 0.35, 0.3),
}
_IN_TURN = ("commuters", "families", "wine lovers", "commuters", "families", "commuters")
_CUSTOMERS = {"March": 96, "April": 114}
_NEW_PARENTS = (1, 4, 6)


def kind_of(customer: int, month: Month) -> str:
    if customer > _CUSTOMERS["March"]:
        return "online shoppers"
    if month == "April" and customer in _NEW_PARENTS:
        return "families"
    return _IN_TURN[(customer - 1) % len(_IN_TURN)]


def _purchases(customer: int, month: Month) -> Iterator[list[object]]:
    person = np.random.default_rng(customer)
    member = person.random() < _KINDS[kind_of(customer, "March")].member
    about = ["member" if member else "guest", person.choice(_SIGNUPS)]
    number = 3 if month == "March" else 4
    random = np.random.default_rng([customer, number])
    habits = _KINDS[kind_of(customer, month)]
    for day in np.sort(random.integers(1, 31, random.integers(12, 21))):
        product = str(random.choice(list(_PRODUCTS), p=habits.products))
        price, items, minutes = _PRODUCTS[product] * random.lognormal(0, 0.25, 3)
        if month == "April" and product == "wine":
            price *= 1.5
        if month == "March" and customer == ODD_CUSTOMER and product == "coffee":
            items *= 14
        yield [
            f"C{customer:03}",
            f"2025-{number:02}-{day:02}",
            random.choice(_SHOPS, p=habits.shops),
            product,
            f"{price:.2f}",
            max(1, round(items)),
            f"{minutes:.1f}" if random.random() > 0.1 else "",
            str(random.random() < habits.coupon).lower() if random.random() > 0.03 else "",
            *about,
        ]


def purchases_csv(month: Month) -> bytes:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(_COLUMNS.split(","))
    for customer in range(1, _CUSTOMERS[month] + 1):
        table.writerows(_purchases(customer, month))
    return text.getvalue().encode()
