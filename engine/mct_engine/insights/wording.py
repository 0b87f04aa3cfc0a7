"""Clusters, populations and reasons in a few words, for every door alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.base import Encoder, Summary
from mct_engine.encoding.cells import Level
from mct_engine.model.fitted import Model

Trait = dict[str, Any]  # An entry of `distinctive`.

_NOTABLE = 0.1  # Smaller shifts (standard deviations) and spread ratios (log2) go unmentioned.
_MINOR = 0.25  # So does a trait that is below this share of the strongest.
_PHRASES, _TOKENS = 3, 5
_DIRECTIONS = {"mean": ("lower", "higher"), "spread": ("less varied", "more varied")}
_QUALIFIERS = ("more varied ", "less varied ", "higher ", "lower ", "mostly ", "more ", "less ")
# Mixtures can differ in which values go together, and in nothing else.
ALIKE = "alike in each column, but not in how they combine"


def summaries(model: Model, numbers: Ints, sizes: Ints) -> list[dict[str, Any]]:
    """Each of the model's clusters against all the others, and against its nearest rival."""
    if len(numbers) == 1:
        return [{"summary": "all of the groups", "rival": None}]
    overall, gaps = model.overall, separations(model)
    phrases = describe(model.encoder, overall, sizes)

    def contrast(m: int, other: int) -> dict[str, Any]:
        traits = model.encoder.distinctive(overall[m], overall[[other]], np.ones(1))
        summary = joined(words(traits)) or ALIKE
        return {"cluster": int(numbers[other]), "summary": summary, "distinctive": traits}

    described = []
    for m, own in enumerate(phrases):
        rivals = np.argsort(gaps[m] + gaps[:, m], kind="stable")[:-1].tolist()
        summary = joined(own) or "near the average"
        # Words that also describe another cluster do not yet say what this one is.
        if twins := [other for other in rivals if set(own) <= set(phrases[other])]:
            pair = model.encoder.summary(overall[[m, twins[0]]])
            summary += f"; {_figures(contrast(m, twins[0]), pair)}"
        described.append({"summary": summary, "rival": contrast(m, rivals[0])})
    return described


def _figures(contrast: dict[str, Any], pair: Summary) -> str:
    """The strongest difference between two clusters, in real units."""
    other = f"cluster {contrast['cluster']}"
    if contrast["summary"] == ALIKE:
        return f"differs from {other} in how its columns combine"
    trait = contrast["distinctive"][0]
    if (column := _places(pair).get(_column(trait))) is None:
        return f"{contrast['summary']} than {other}"
    if "aspect" not in trait:
        subject = _level(trait) if "value" in trait else trait["name"]
        own, theirs = map(_percent, pair.means[:, column])
    elif trait["aspect"] == "mean":
        subject, (own, theirs) = trait["name"], _told_apart(*pair.means[:, column])
    else:
        subject = f"{trait['name']} varies by"
        own, theirs = _told_apart(*np.sqrt(pair.variances[:, column]))
    return f"{subject} {own}, against {theirs} in {other}"


def _places(summary: Summary) -> dict[Level, int]:
    """Each column's position. A category's rarest levels have none."""
    return {key: i for i, key in enumerate(zip(summary.names, summary.values, strict=True))}


def _column(trait: Trait) -> Level:
    return trait["name"], trait.get("value")


def separations(model: Model) -> Floats:
    """(C, C): the cost of an observation of the row's cluster in the column's, beyond that in
    its own. The diagonal is infinite."""
    from scipy.special import logsumexp

    clusters, (n, size) = model.clusters, model.clusters.weights.shape
    costs = model.encoder.family.kl(clusters.components, clusters.components)
    log_weights = np.log(np.maximum(clusters.weights, 1e-300))
    costs = -logsumexp(log_weights - costs.reshape(n, size, n, size), axis=3)
    costs = np.einsum("cl,clo->co", clusters.weights, costs)
    return np.maximum(costs - np.diag(costs)[:, None], 0) + np.diag(np.full(n, np.inf))


def describe(encoder: Encoder, moments: Floats, sizes: Floats) -> list[list[str]]:
    """The phrases that set each row of moments apart from the other rows."""
    if len(moments) == 1:
        return [[]]
    summary = encoder.summary(moments)
    places = _places(summary)
    phrases = []
    for m, means in enumerate(summary.means):
        others = np.where(np.arange(len(sizes)) == m, 0, sizes + 1e-12)
        traits = encoder.distinctive(moments[m], moments, others / others.sum())
        shares = [means[places[key]] if key in places else 0.0 for key in map(_column, traits)]
        phrases.append(words(traits, shares))
    return phrases


def words(traits: Sequence[Trait], shares: Sequence[float] | None = None) -> list[str]:
    """A phrase for each of the strongest columns. With `shares`, a level may be "mostly"."""
    if not any("aspect" in trait or "value" in trait for trait in traits):
        return [f"{'less ' * (t['score'] < 0)}{t['name']}" for t in traits[:_TOKENS]]
    least = max(_NOTABLE, _MINOR * max(abs(trait["score"]) for trait in traits))
    notable = [(i, trait) for i, trait in enumerate(traits) if abs(trait["score"]) >= least]
    gained = {trait["name"] for _, trait in notable if trait["score"] > 0}
    phrases: dict[str, str] = {}
    for i, trait in notable:
        name, more = trait["name"], trait["score"] > 0
        if "value" not in trait:
            phrases.setdefault(name, f"{_DIRECTIONS[trait['aspect']][more]} {name}")
        elif more or name not in gained:  # What a cluster has says more than what it lacks.
            amount = "mostly" if shares is not None and shares[i] > 0.5 else "more"
            phrases.setdefault(name, f"{amount if more else 'less'} {_level(trait)}")
    return list(phrases.values())[:_PHRASES]


def joined(phrases: Sequence[str]) -> str:
    """With each qualifier once: "mostly north and wine, higher price"."""
    subjects: dict[str, list[str]] = {}
    for phrase in phrases:
        lead = next((q for q in _QUALIFIERS if phrase.startswith(q)), "")
        subjects.setdefault(lead, []).append(phrase.removeprefix(lead))
    return ", ".join(
        lead + (f"{', '.join(own[:-1])} and {own[-1]}" if lead and own[1:] else ", ".join(own))
        for lead, own in subjects.items()
    )


def _level(trait: Trait) -> str:
    """A level alone where it is a word, and otherwise with its column."""
    name, value = trait["name"], trait["value"]
    if value.lower() in ("true", "yes", "false", "no"):
        return name if value.lower() in ("true", "yes") else f"not {name}"
    return value if sum(map(str.islower, value)) >= 3 else f"{name} {value}"


def reason_text(reason: Trait) -> str:
    name, observed, usual = reason["name"], reason["observed"], reason["usual"]
    if "aspect" not in reason:
        level = f"{name} is {reason['value']} in" if "value" in reason else f"“{name}” makes up"
        return f"{level} {_percent(observed)}, where {_percent(usual)} is usual"
    shown = _told_apart(observed, usual)
    verb = "averages" if reason["aspect"] == "mean" else "has a spread of"
    return f"{name} {verb} {shown[0]}, where {shown[1]} is usual"


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if share > 1e-9 else "0%"


def _told_apart(*pair: float) -> list[str]:
    """With three digits, or as many as their difference needs."""
    relative = max(map(abs, pair)) / max(abs(pair[0] - pair[1]), 1e-150)
    digits = int(np.clip(np.log10(relative + 1) + 2, 3, 15))
    return [f"{float(f'{value:.{digits}g}'):,.15g}" for value in pair]
