"""Default penalties are in euros. A home in another currency gets them at a round, fixed rate."""

from typing import Any

from microgrid_env.model.section import Section

_RATES = {
    1: "EUR USD GBP CHF",
    1.5: "AUD CAD SGD",
    2: "NZD BGN",
    4: "PLN ILS",
    5: "RON",
    6: "BRL",
    8: "DKK CNY",
    10: "SEK NOK",
    20: "ZAR MXN",
    25: "CZK",
    100: "INR",
    150: "JPY ISK",
    400: "HUF",
    1500: "KRW",
}
PER_EURO = {code: float(rate) for rate, codes in _RATES.items() for code in codes.split()}


def converted(section: Section, rate: float) -> Any:
    """With each of its `penalties` that was not set multiplied by `rate`."""
    fields = type(section).model_fields
    unset = {key: rate * fields[key].default for key in section.penalties if section.leaves_out(key)}
    if all(getattr(section, key) == value for key, value in unset.items()):
        return section
    found = section.model_copy(update=unset)
    found.model_fields_set.difference_update(unset)  # so that they follow a later change of currency too
    return found


def currency_notes(currency: str, has_penalties: bool) -> list[str]:
    """`has_penalties` says whether the home has a device or a limit on which one could be charged."""
    if currency not in PER_EURO:
        return [
            f"No rate is known for {currency}, so default penalties keep their size in euros. Set the "
            "prices of discomfort, shortages, excess import and unserved load in the home file."
        ]
    rate = PER_EURO[currency]
    if currency == "EUR" or (rate == 1 and not has_penalties):
        return []
    return [f"Penalties that the home does not set are converted at {rate:g} {currency} to the euro."]
