"""Raw text as tokens, in any script. Fitted models rely on this splitting: do not change it."""

import unicodedata
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex
from numpy.typing import NDArray
from scipy import sparse

from mct_engine.groups import TokenGroups
from mct_engine.read.errors import listing
from mct_engine.read.pack.codebook import Codebook
from mct_engine.read.state import ReadState

_UNSPACED = (
    r"[[\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]&&[\p{L}\p{Nl}]]"
)
_LETTER = rf"[[\p{{L}}\p{{N}}]--{_UNSPACED}]"
_PIECE = regex.compile(
    rf"((?:{_UNSPACED}\p{{M}}*+)++)"
    rf"|({_LETTER}(?:{_LETTER}|\p{{M}}|['\u200c\u200d](?={_LETTER})|(?<=\d)[.,](?=\d))*+"
    r"|(?=[\p{Extended_Pictographic}\p{Regional_Indicator}])\X)",
    regex.VERSION1,
)
_CHARACTER = regex.compile(r"\P{M}\p{M}*")
_MARKUP = r"</?[a-zA-Z][a-zA-Z0-9]*(\s[^<>]*=[^<>]*)?\s*/?>|&(nbsp|amp|quot|lt|gt);|\x1b\[[0-9;]*m"
# A curly apostrophe is an apostrophe; soft hyphens and variation selectors are invisible.
_SPELLING = str.maketrans({"’": "'", "\xad": None, "\ufe0f": None, "\u2060": None})

# Below this many groups, how many of them use a word says little about it.
_ENOUGH_GROUPS = 20
_COMMON_SHARE = 0.85
_NOT_FUNCTION_WORDS = frozenset(
    ["amount", "bill", "bottom", "call", "cry", "detail", "empty", "fill", "fire", "front"]
) | frozenset(["interest", "mill", "mine", "move", "name", "serious", "system", "thick", "thin"])


def split_words(text: str) -> list[str]:
    """Lower-case words. Scripts without spaces give each pair of neighbouring characters."""
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    tokens = []
    for unspaced, word in _PIECE.findall(folded.translate(_SPELLING)):
        if word:
            tokens.append(word)
        else:
            pairs = [a + b for a, b in pairwise(_CHARACTER.findall(unspaced))]
            tokens += pairs or [unspaced]
    return tokens


def count_words(texts: pa.Array, book: Codebook) -> sparse.coo_array:
    """How often each text has each word, with the columns numbered by `book`."""
    chunks = pc.utf8_split_whitespace(pc.replace_substring_regex(texts, _MARKUP, " "))
    # Most of what stands between spaces recurs, so each distinct chunk is split only once.
    distinct = chunks.flatten().dictionary_encode()
    split = [split_words(chunk) for chunk in distinct.dictionary.to_pylist()]
    codes = book.encode_names(chain.from_iterable(split))
    starts = np.cumsum([0, *map(len, split)])
    chunk_words = sparse.csr_array((np.ones(len(codes)), codes, starts), (len(split), len(book)))
    text_chunks = sparse.csr_array(
        (np.ones(len(distinct)), distinct.indices.to_numpy(), chunks.offsets.to_numpy()),
        shape=(len(texts), len(split)),
    )
    return (text_chunks @ chunk_words).tocoo()


def telling_words(groups: TokenGroups, state: ReadState) -> NDArray[np.bool_]:
    """Which words to keep: not those of nearly every group, nor those of a single one."""
    vocabulary = groups.vocabulary or ()
    rows = groups.counts.shape[0]
    by_group = sparse.csr_array((np.ones(rows), np.arange(rows), groups.offsets)) @ groups.counts
    spread = np.bincount(by_group.indices, minlength=len(vocabulary))
    common = rare = np.zeros(len(vocabulary), bool)
    if state.fitted:
        fitted = set(state.fitted.common_words)
        common = np.array([word in fitted for word in vocabulary], bool)
    elif not state.options.keep_all_words and len(groups) >= _ENOUGH_GROUPS:
        rare = spread == 1
        common = spread > _COMMON_SHARE * len(groups)
        if 2 * common.sum() > (spread > 1).sum():
            common[:] = False  # few words, shared by all: the groups differ in how often
        common |= _english_function_words(groups)
    keep = ~(common | rare)
    # No group may lose all its words. It keeps its rarest, as then does every other group.
    for at in np.flatnonzero(by_group @ keep.astype(float) == 0):
        own = by_group.indices[by_group.indptr[at] : by_group.indptr[at + 1]]
        keep[own[spread[own] == spread[own].min()]] = True
    if not state.fitted and not keep.all():
        by_spread = np.argsort(-spread, kind="stable")
        left_out = [vocabulary[at] for at in by_spread if common[at] and not keep[at]]
        state.recipe["common_words"] = left_out
        state.note(
            f"Left out {len(left_out)} very common words"
            f"{f' ({listing(left_out, 5)})' if left_out else ''} and "
            f"{int((~keep).sum()) - len(left_out)} that only one group uses. "
            "`keep_all_words` keeps them."
        )
    return keep


def _english_function_words(groups: TokenGroups) -> NDArray[np.bool_]:
    """Short texts lack `the` too often for its spread to give it away."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    listed = ENGLISH_STOP_WORDS - _NOT_FUNCTION_WORDS
    found = np.array([word in listed for word in groups.vocabulary or ()], bool)
    totals = groups.counts.sum(axis=0)
    is_english = (
        "the" in (groups.vocabulary or ()) and 0.2 < totals[found].sum() / totals.sum() < 0.9
    )
    return found & is_english
