import codecs
from datetime import date

import pytest

from rtcalc.files.definitions import load_book
from rtcalc.model.errors import InputError

NYSE, FACTSET = "nyse-factset-us-tech-breakthrough", "factset-us-tech-top-20"
HEAD = """title = "Zürich 20"
currency = "USD"
calendar = "XNYS"
base_date = 2024-06-03
base_level = 1000
tickers = { price = "X" }
"""
LISTED = HEAD + 'composition = "members.csv"\n'
RULED = f"""{HEAD}
schedule = {{ months = [6], effective = "3rd friday" }}
selection.first = {{ top = 10, by = "adtv" }}
selection.second.where.country = "US"
weighting.by = "equal"
"""


@pytest.fixture
def load(tmp_path):
    """Loads x.toml, beside listed.toml, ruled.toml and any others that are given."""
    (tmp_path / "members.csv").write_text("date,symbol,shares\n2024-06-03,A,1\n")

    def load(text, **others):
        for name, content in {"listed": LISTED, "ruled": RULED, "x": text, **others}.items():
            (tmp_path / f"{name}.toml").write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        return load_book(tmp_path / "x.toml")

    return load


def steps(book):
    return {step.name: step for step in book.definitions[0].rules.selection}


def test_extends_changes_one_parameter_and_keeps_the_rest(load):
    book = load(f'extends = "{FACTSET}"\nselection.largest.top = 25\nweighting.cap = 0.1\nlists.cloud = [1]')
    weighting, largest = book.definitions[0].rules.weighting, steps(book)["largest"]
    assert (largest.top, largest.at_least) == (25, {"category": 3})
    assert (weighting.cap, weighting.groups["category"].cap) == (0.1, 0.25)
    assert dict(steps(book)["category"].themes)["cloud"][0].condition.where["rbics"].among == ("1",)


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("selection.new.where.a = 1", ["first", "second", "new"]),
        ('selection.new = { where.a = 1, before = "second" }', ["first", "new", "second"]),
        ('selection.second.before = "first"', ["second", "first"]),
        ("selection.first.skip = true", ["second"]),
    ],
)
def test_steps_can_be_added_moved_and_skipped(load, text, order):
    assert list(steps(load(f'extends = "ruled"\n{text}'))) == order


def test_a_composition_replaces_inherited_rules_and_keeps_other_amendments(load):
    book = load(f'extends = "{NYSE}"\nbase_date = 2024-06-03\ncomposition = "members.csv"')
    assert [each.rules for each in book.definitions[0].versions()] == [None, None]
    assert book.definitions[0].on(date(2024, 6, 3)).treatment.rights == "security"
    assert book.compositions[0].symbols == ("A",)


def test_rules_replace_an_inherited_composition(load):
    assert load('extends = "listed"\n' + RULED).compositions == ()


def test_a_setting_holds_over_inherited_amendments_and_new_amendments_add_to_them(load):
    text = f'extends = "{NYSE}"\ntreatment.rights = "holder"\n'
    text += "[[amendments]]\nfrom = 2022-01-03\nweighting.cap = 0.05"
    versions = [load(text).definitions[0].on(date(year, 1, 3)) for year in (2019, 2020, 2022)]
    assert [(v.treatment.rights, v.treatment.spin_off, v.rules.weighting.cap) for v in versions] == [
        ("holder", "index", 0.04),
        ("holder", "security", 0.04),
        ("holder", "security", 0.05),
    ]


def test_amendments_build_on_each_other_in_order_of_date(load):
    text = (
        LISTED
        + "amendments = [{ from = 2026-01-01, rounding.level = 4 }, { from = 2025-01-01, rounding.fx = 3 }]"
    )
    definition = load(text).definitions[0]
    roundings = [
        definition.on(day).rounding for day in (date(2024, 12, 31), date(2025, 1, 1), date(2026, 1, 1))
    ]
    assert [(each.level, each.fx) for each in roundings] == [(2, None), (2, 3), (4, 3)]


def test_paths_are_relative_to_the_file_that_has_them(load, tmp_path):
    load(LISTED)
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "y.toml").write_text("extends = '..\\listed.toml'")
    assert load_book(tmp_path / "sub").compositions[0].index == "y"


def test_settings_of_the_book_are_joined_across_files(load, tmp_path):
    load(LISTED + "calendars.XNYS.closed = [2025-01-09]", shared="calendars.XNYS.closed = [2025-01-10]")
    book = load_book([tmp_path / "x.toml", tmp_path / "shared.toml"])
    assert book.calendars["XNYS"].closed == (date(2025, 1, 9), date(2025, 1, 10))
    assert len(book.definitions) == 1


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        lambda text: text.replace("\n", "\r").encode(),
    ],
)
def test_files_as_windows_saves_them(load, save):
    assert load(save(RULED)).definitions == load(RULED).definitions


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('curency = "USD"', "unknown key `curency`; did you mean 'currency'?"),
        ('compositon = "a"', "did you mean 'composition'?"),
        ("[weigthing]", "did you mean 'weighting'?"),
        ('name = "a"', "the file's stem names the index"),
        ("[rules]", "the rules go under [schedule]"),
        ('currency = "usd"', "`currency`: 'usd' is not a currency"),
        ('calendar = "XNYZ"', "there is no calendar 'XNYZ'; did you mean"),
        ('base_date = "3 June"', "`base_date`: expected a date such as 2024-06-03"),
        ("base_level = 0", "`base_level`: expected a number > 0"),
        ("end_date = 2020-01-01", "`end_date` is before `base_date`"),
        ('tickers.price = "A B"', "holds a space"),
        ('session.start = "9h30"', "`session.start`: '9h30' is not a time of day"),
        ('session.timezone = "New York"', "is not a time zone"),
        ('treatment.rights = "holders"', "`treatment.rights` cannot be 'holders'; did you mean 'holder'?"),
        ("withholding.US = 30", "`withholding.*`: expected a number <= 1"),
        ('restatement.errors.splits = "restate"', "`restatement.errors.splits`; did you mean 'split'?"),
        ('restatement.default = "never"', "`restatement.default` cannot be 'never'"),
        ("market.jump_limit = 0", "`market.jump_limit`"),
        ("calendars.XNYS = { closed = [2025-01-09], extra = [2025-01-09] }", "both closed and open"),
        ('calendars.XNYS.half_days.2025-01-09 = "1pm"', "`calendars.XNYS`: '1pm' is not a time of day"),
        ("amendments = 3", "write each amendment as an [[amendments]] table"),
        ("[[amendments]]\nrounding.level = 3", "needs `from`"),
        (
            '[[amendments]]\nfrom = 2025-01-01\ncurrency = "EUR"',
            "from 2025-01-01: `currency` cannot be amended",
        ),
        (
            "[[amendments]]\nfrom = 2025-01-01\nweighting.cap = 8",
            "from 2025-01-01: `weighting.cap`: expected",
        ),
        ('include = "lost.toml"', "lost.toml, which does not exist"),
        ("composition = 3", "`composition` must be a name in quotes"),
        ('composition = "lost.csv"', "lost.csv"),
        ('composition = "C:\\Users\\me.csv"', "write a Windows path with /"),
        ('composition = "members.csv"\nbase_date = 2024-05-31', "has no list for the base date"),
        ('composition = "members.csv"\nweighting.by = "equal"', "the table [schedule] is missing"),
        ("schedule = 3", "`schedule`: expected a table"),
        ("schedule.months = [13]", "`schedule.months[0]`: expected a whole number <= 12"),
        ("schedule.rebalance_months = [6]", "month 6 is in both"),
        ('schedule.effective = "third friday"', "`effective` cannot be 'third friday'; write a day such as"),
        ('schedule.effective = "5th friday"', "2024-06 has no 5th friday"),
        ('schedule.selection = "fixing"', "`selection` cannot be 'fixing'"),
        ('schedule.selection = { day = "effective", weekday = 1 }', "did you mean 'weekdays'?"),
        ('schedule.selection = "last friday"', "the dates are out of order: selection 2024-06-28"),
        ('schedule.open_on = ["Tokyo"]', "there is no calendar 'Tokyo'"),
        ('schedule = { months = [5, 6], selection = { day = "1st monday", months = -1 } }', "fix later"),
        ("selection.top = 10", "`selection.top` is not a step"),
        (
            "selection.a.wehre.b = 1",
            "must have just one of where, top, one_per, themes, overlap and python; did",
        ),
        ("selection.first.where.b = 1", "`selection.first` must have just one of"),
        ("selection.a.top = 1", "the key `selection.a.by` is missing"),
        ("selection.first.top = 0", "`selection.first.top`: expected a whole number >= 1"),
        ("selection.first.bufer = 1", "unknown key `selection.first.bufer`; did you mean 'buffer'?"),
        ('selection.first.name = "a"', "a step has the name of its table"),
        ("selection.first.buffer.stay = 5", "`stay` at least `top`"),
        ('selection.second.before = "frist"', "names no other step; did you mean 'first'?"),
        ("selection.a.where.b.minimum = 1", "unknown key `selection.a.where.b.minimum`; did you mean 'min'?"),
        ("selection.a.where.b = {}", "`selection.a.where.b` tests nothing"),
        ("selection.a.where.b = 0.5", "compare numbers with `min` and `max`"),
        ('selection.a.where.b.list = "c"', "there is no `lists.c`"),
        ("selection.a.any = [{ were.b = 1 }]", "`selection.a.any[0].were`; did you mean 'where'?"),
        ("selection.a.segment.revenu.min = 1", "did you mean 'revenue'?"),
        ('selection.a.themes = ["b"]', "there is no table [themes.b]"),
        ('selection.a.themes = ["b"]\nthemes.b.c.themes = ["b"]', "a theme cannot have themes"),
        (
            'selection.a.themes = ["cloud"]\nthemes = { cloud = {}, clouds = {} }',
            "no rule uses `themes.clouds`",
        ),
        ('selection.a = { overlap = "first", by = "b" }', "must name an earlier step that has `themes`"),
        ('selection.a.python = "absent"', "there is no Python step 'absent'"),
        ("weighting = { floor = 0.2, cap = 0.1 }", "`weighting.floor` is above `weighting.cap`"),
        ("weighting.ranks = [2, 1]", "needs a column to rank by"),
        ("weighting.groups = { a.keeps_excess = true, b.cap = 1 }", "there can be no other group"),
        ("weighting.groups.a.cpa = 0.1", "unknown key `weighting.groups.*.cpa`; did you mean 'cap'?"),
        ('sizes.currency = "dollar"', "`sizes.currency`: 'dollar' is not a currency"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(load, text, message):
    with pytest.raises(InputError) as caught:
        load(f'extends = "ruled"\n{text}')
    assert "x.toml: " in str(caught.value)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the book defines no index"),
        ("title = ", "this is not valid TOML"),
        ('\ntitle =\xa0"a"', r"not valid TOML: .* in 'title =\\xa0"),
        ('title = "a"', "the key `currency` is missing"),
        (HEAD, "nothing says what the index holds"),
        (LISTED.replace('price = "X"', ""), "`tickers` names no series"),
        ('composition = "members.csv"\n' + RULED, "either a `composition` or rules"),
        ('extends = "factset-us-tech-top20"', f"did you mean '{FACTSET}'"),
        ('extends = "loop"', "leads in a circle"),
    ],
)
def test_a_file_that_is_no_definition(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text, loop='extends = "x"')


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (["lost"], "is not a file, a folder or a built-in rulebook; the built-ins are"),
        (["empty"], "holds no .toml definition"),
        (["x.toml", "sub/x.toml"], "defines an index of the same name"),
        (["x.toml", "other.toml"], "`jump_limit` is 0.3 here and 0.1 in another file"),
    ],
)
def test_sources_that_make_no_book(load, tmp_path, sources, message):
    (tmp_path / "empty").mkdir()
    (tmp_path / "sub").mkdir()
    load(LISTED + "market.jump_limit = 0.1", **{"other": "market.jump_limit = 0.3", "sub/x": RULED})
    with pytest.raises(InputError, match=message):
        load_book([tmp_path / source for source in sources])


def test_indices_that_share_a_composition_file_each_get_their_own_lists(tmp_path):
    (tmp_path / "members.csv").write_text("index,date,symbol,shares\nx,2024-06-03,A,1\ny,2024-06-03,B,2\n")
    for name in "xy":
        (tmp_path / f"{name}.toml").write_text(LISTED.replace('"X"', f'"{name}"'), encoding="utf-8")
    lists = load_book(tmp_path).compositions
    assert [(each.index, *each.symbols) for each in lists] == [("x", "A"), ("y", "B")]
