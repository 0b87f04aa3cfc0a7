"""Two clusters that only neighbours can tell apart."""

import numpy as np


def places(n_groups, random):
    """On two interlocking arcs, whose tips any two Gaussians would give to the wrong one."""
    labels = (np.arange(n_groups) % 5 < 2).astype(int)
    angles = random.permutation(np.linspace(0, np.pi, n_groups))
    arc = np.column_stack([np.cos(angles), np.sin(angles)])
    return 5 * np.where(labels[:, None], [1, 0.3] - arc, arc), labels


def arcs(n_groups=160, seed=0):
    random = np.random.default_rng(seed)
    centres, labels = places(n_groups, random)
    return [random.normal(centre, 1, (60, 2)) for centre in centres], labels


def arcs_of_tokens(n_groups=160, seed=0):
    """Each coordinate of a point becomes a token, so that only the margins remain."""
    groups, labels = arcs(n_groups, seed)
    cells = (np.round(group).astype(int) for group in groups)
    return [[f"x{x}" for x, _ in g] + [f"y{y}" for _, y in g] for g in cells], labels
