"""Raw text as tokens."""

import pytest

from tests.engine.read.support import as_csv, contents, read, refusal


def words_of(text):
    return contents(read(as_csv([["group", "body"], ["a", text]]), text_column="body"))["a"]


def corpus(texts):
    return as_csv([["id", "text"], *enumerate(texts)])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Don’t STOP: well-known, 3.5 km!", ["don't", "stop", "well", "known", "3.5", "km"]),
        ("Straße ＦＵＬＬ cafe\u0301", ["strasse", "full", "café"]),
        ("Привет, МИР", ["привет", "мир"]),
        ("हिन्दी भाषा।", ["हिन्दी", "भाषा"]),
        ("مَرْحَبًا، عالم", ["مَرْحَبًا", "عالم"]),
        ("한국어 공부", ["한국어", "공부"]),
        ("机器学习，好", ["机器", "器学", "学习", "好"]),
        ("新しいiPhoneケース", ["新し", "しい", "iphone", "ケー", "ース"]),
        ("กินข้าว", ["กิน", "นข้", "ข้า", "าว"]),
        ('one<br/>two <a href="x">👩‍🔬</a>', ["one", "two", "👩‍🔬"]),
    ],
)
def test_text_in_any_script(text, words):
    assert words_of(text) == dict.fromkeys(words, 1)


def test_rows_of_a_group_add_up():
    file = "group,text,observation\na,red fox,1\nb,hen,1\na,,2\na,red hen,3\n"
    assert contents(read(file))["a"] == {"red": 2, "fox": 1, "hen": 1}
    by_sentence = contents(read(file, observation_column="observation"))
    assert by_sentence["a"] == [{"red": 1, "fox": 1}, {"red": 1, "hen": 1}]


def test_each_row_is_a_group_where_nothing_names_them():
    result = read("text,label\nred fox,p\n\nred hen,q\n")
    assert (result.groups.ids, result.labels) == (["2", "4"], ["p", "q"])


def test_numbers_beside_documents_are_no_points():
    result = read("review,stars\nsoup was far too cold,1\ngood soup and kind staff,5\n")
    assert contents(result)["2"]["soup"] == 1
    beside_points = "group,x,text\na,1,soup was far too cold\na,2,good soup and kind staff\n"
    assert read(beside_points).groups.features == ["x"]


def test_group_without_words():
    file = "group,text\na,fox\nb,?!\n"
    refusal(file, "'b'", "no words", "`drop_invalid_rows`")
    assert read(file, drop_invalid_rows=True).groups.ids == ["a"]


TEXTS = [f"und {'katze hund' if n % 2 else 'boot segel'} einmal{n}" for n in range(30)]


def test_common_and_rare_words_are_left_out():
    result = read(corpus(TEXTS))
    assert set(result.groups.vocabulary) == {"katze", "hund", "boot", "segel"}
    assert any("'und'" in note and "`keep_all_words`" in note for note in result.read_as.notes)
    assert len(read(corpus(TEXTS), keep_all_words=True).groups.vocabulary) == 35


def test_english_function_words_go_even_from_short_texts():
    texts = [("the cat", "a cat is", "of dogs", "dogs and fire", "fire")[n % 5] for n in range(30)]
    assert set(read(corpus(texts)).groups.vocabulary) == {"cat", "dogs", "fire"}


def test_no_group_loses_all_its_words():
    assert contents(read(corpus([*TEXTS, "und selten"])))["30"] == {"selten": 1}


def test_words_that_all_groups_share_stay_when_there_are_no_others():
    texts = ["ja " * (1 + n % 2) + "nein" for n in range(30)]
    assert set(read(corpus(texts)).groups.vocabulary) == {"ja", "nein"}


def test_prediction_splits_alike_and_keeps_words_it_sees_once():
    recipe = read(corpus(TEXTS)).recipe
    result = read("text,id\nUND Katze neu,new\n", recipe=recipe)
    assert contents(result) == {"new": {"katze": 1, "neu": 1}}
    assert contents(read("text,id\nund,new\n", recipe=recipe)) == {"new": {"und": 1}}
