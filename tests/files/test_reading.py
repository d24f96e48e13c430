"""A file as people save it gives the same market as a clean one, or a message that says why not."""

import warnings

import numpy as np
import pytest

import fastauction as fa

pytestmark = pytest.mark.filterwarnings("error")

BUYERS = "buyer,demand,bid\n007,12,1280.5\nNA,5.5,41\nMüller,20,12000\n"
SELLERS = "seller,channels,width\nTV,3,6\nGSM,1200,0.2\n"
CLEAN = fa.Market(
    [12, 5.5, 20],
    [1280.5, 41, 12000],
    [3, 1200],
    [6, 0.2],
    buyer_names=["007", "NA", "Müller"],
    seller_names=["TV", "GSM"],
)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(buyers=BUYERS, sellers=SELLERS, **options):
        for name, content in (("b.csv", buyers), ("s.csv", sellers)):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return fa.read_market("b.csv", "s.csv", **options)

    return read


SAME_BUYERS = {
    "clean": BUYERS,
    "byte-order mark": BUYERS.encode("utf-8-sig"),
    "utf-16": BUYERS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": BUYERS.encode("utf-16-be"),
    "utf-32": BUYERS.encode("utf-32"),
    "crlf and ctrl-z": BUYERS.replace("\n", "\r\n") + "\x1a",
    "cr": BUYERS.replace("\n", "\r"),
    "no last newline": BUYERS.rstrip(),
    "decimal commas": "buyer;demand;bid\n007;12;1.280,5\nNA;5,5;41\nMüller;20;12.000\n",
    "sep line": "sep=:\n" + BUYERS.replace(",", ":"),
    "thousands": 'buyer,demand,bid\n007,12,"1,280.50"\nNA,5.5,41\nMüller,20,"12,000"\n',
    "spaced thousands": "buyer;demand;bid\n007;12;1\u202f280,5\nNA;5,5;41\nMüller;20;12 000\n",
    "swiss thousands": BUYERS.replace("12000", "12'000"),
    "title": 'Bids, round 2 (5" binder)\n"Draft\n,,\n\n' + BUYERS,
    "empty rows and comments": BUYERS.replace("\nNA", "\n\n,,\n # late\nNA") + " \n,,\n",
    "extra columns": "id,Bid (old),bid,snr,demand,buyer,bid_notes\n"
    "1,2,1280.5,x,12,007,a\n2,2,41,,5.5,NA\n3,2,12000,,20,Müller,b\n",
    "pandas index": ",buyer,demand,bid\n0,007,12,1280.5\n1,NA,5.5,41\n2,Müller,20,12000\n",
    "names as index": BUYERS.removeprefix("buyer"),
    "headers": BUYERS.replace("buyer,demand,bid", ' Buyer Name ,"DEMAND\n[MHz]",Bid ($)'),
    "padding": 'buyer , demand , bid\n "007" , 12 , 1280.5\nNA , 5.5 , 41\nMüller , 20 , 1.2e4\n',
    "trailing delimiter": BUYERS.replace("\n", ",\n").replace("bid,", "bid"),
    "gigahertz": "buyer,demand_ghz,bid\n007,0.012,1280.5\nNA,0.0055,41\nMüller,.02,12000\n",
    "cell units": "buyer,demand,bid\n007,12 MHz,$1280.5\nNA,5500kHz,$41\nMüller,20,$ 12000\n",
}


@pytest.mark.parametrize("buyers", SAME_BUYERS.values(), ids=SAME_BUYERS)
def test_buyers_as_people_save_them(read, buyers):
    assert read(buyers, ignore="*" if "bid_notes" in str(buyers) else None) == CLEAN


@pytest.mark.parametrize(
    "sellers",
    [
        "Seller,Channels,Width (kHz)\nTV,3.0,6000\nGSM,1200.0,200\n",
        "band|# channels|Channel width in Hz\nTV|3|6e6\nGSM|1,200|200000.0\n",
        "service_area,band,width_mhz,channels\nDelhi,TV,6,3\nDelhi,GSM,0.2,1200\n",
    ],
)
def test_sellers_as_people_save_them(read, sellers):
    assert read(sellers=sellers) == CLEAN


def test_snr_as_a_ratio_or_in_decibels(read):
    ratio = read("demand,snr\n10,100\n4,0.1\n")
    assert ratio.bid.tolist() == fa.shannon_value([10, 4], [100, 0.1]).tolist()
    assert ratio.buyer_names is None
    assert read("demand,SNR (dB)\n10,20\n4,-10 dB\n").bid == pytest.approx(ratio.bid, rel=1e-15)


def test_a_code_page_is_assumed_aloud_or_chosen(read):
    with pytest.warns(UnicodeWarning, match="Windows-1252: line 4 has 'Müller'"):
        assert read(BUYERS.encode("cp1252")) == CLEAN
    cyrillic = BUYERS.replace("Müller", "Иванов").encode("cp1251")
    with pytest.raises(fa.InputError, match=r"b\.csv, line 4: .*--encoding"):
        read(cyrillic)
    assert read(cyrillic, encoding="cp1251").buyer_names[2] == "Иванов"
    assert read(BUYERS.encode("utf-8-sig"), encoding="cp1251") == CLEAN


def test_a_doubtful_decimal_mark(read):
    doubtful = "demand;bid\n5;1.200\n"
    with pytest.raises(fa.InputError, match=r"line 2, column 'bid': '1\.200' is ambiguous"):
        read(doubtful)
    assert read(doubtful, "channels,width\n1,6\n", decimal=",").bid[0] == 1200
    assert read(doubtful, decimal=".").bid[0] == 1.2
    assert read(doubtful, "channels;width\n1;0,2\n").bid[0] == 1200
    with pytest.warns(UserWarning, match=r"'1,200' was read as 1\.200"):
        assert read("demand;bid\n5;1,200\n").bid[0] == 1.2
    with pytest.warns(UserWarning, match="'1,200' was read as 1200"):
        assert read('demand,bid\n5,"1,200"\n', "channels,width\n1,6\n").bid[0] == 1200
    with pytest.warns(UserWarning, match=r"'1\.200' was read as 1\.200"):
        assert read("demand\tbid\n5\t1.200\n").bid[0] == 1.2
    assert read('demand,bid\n5,"12,34,567"\n').bid[0] == 1234567


@pytest.mark.parametrize(
    ("cell", "row"),
    [
        *[(cell, [1, 1]) for cell in ("", "all", "*", "TV;GSM", "GSM, TV", "TV GSM", "TV|GSM;")],
        *[(cell, [0, 1]) for cell in ("GSM", " GSM ;", "['GSM']", '[""GSM""]')],
        ("[]", [0, 0]),
    ],
)
def test_eligible_sellers(read, cell, row):
    market = read(f'demand,bid,Eligible sellers\n1,1,"{cell}"\n1,1,TV\n')
    assert market.eligible.tolist() == [row, [1, 0]]


def test_an_empty_eligible_column_restricts_nobody(read):
    assert read(BUYERS.replace("bid", "bid,eligible")) == CLEAN


def test_a_list_of_sellers_may_be_very_long(read):
    names = [f"seller{k:05}" for k in range(12_000)]
    sellers = "seller,channels,width\n" + "".join(f"{name},1,1\n" for name in names)
    market = read(f"demand,bid,eligible\n1,1,{';'.join(names[1:])}\n", sellers)
    assert np.flatnonzero(~market.eligible).tolist() == [0]


MARKET_BUYERS = "market,buyer,demand,bid,eligible\nSüd,a,1,2,TV\nN,a,3,4,\nSüd,b,5,6,\n"
MARKET_SELLERS = "market,seller,channels,width,reserve\nW,x,1,1,\nN,y,2,2,0.5\nSüd,TV,3,3,\n"


def test_a_market_column_makes_a_batch(read):
    batch = read(MARKET_BUYERS, MARKET_SELLERS)
    assert batch.names == ("Süd", "N", "W")
    assert list(batch) == [
        fa.Market([1, 5], [2, 6], [3], 3, [[1], [1]], buyer_names=["a", "b"], seller_names=["TV"]),
        fa.Market([3], [4], [2], 2, None, 0.5, buyer_names=["a"], seller_names=["y"]),
        fa.Market([], [], [1], 1, buyer_names=[], seller_names=["x"]),
    ]
    assert read(MARKET_BUYERS, MARKET_SELLERS.replace("ü", "u\u0308")) == batch
    assert read(MARKET_BUYERS, MARKET_SELLERS, reserve=2).reserve.tolist() == [2, 2, 2]


def test_sellers_without_a_market_column_are_shared(read):
    batch = read(MARKET_BUYERS, "seller,channels,width,reserve\nGSM,9,0.2,1\nTV,3,6,1\n")
    assert [market.seller_names for market in batch] == [("GSM", "TV")] * 2
    assert batch.channels.tolist() == [9, 3, 9, 3]
    assert batch.reserve.tolist() == [1, 1]
    assert batch[0].eligible.tolist() == [[0, 1], [1, 1]]
    with pytest.warns(
        UserWarning, match="line 3, column 'market': 'SÜD' and 'Süd' are read as two"
    ):
        read(MARKET_BUYERS.replace("\nN,", "\nSÜD,"))


def test_columns_of_other_names(read):
    buyers = BUYERS.replace("demand,bid", "Need MHz,Offer")
    assert read(buyers, columns={"demand": "need mhz", "bid": "offer"}) == CLEAN
    sellers = "seller,channels,Raster (kHz),market\nTV,3,6000,a\nGSM,1200,200,b\n"
    assert read(sellers=sellers, columns={"width": "Raster", "market": None}) == CLEAN


def test_a_misspelt_optional_column_is_pointed_out(read):
    with pytest.warns(UserWarning, match="not read: 'eligable' in b.csv"):
        read("demand,bid,eligable\n1,1,TV\n")


def test_an_ignored_column_of_names_is_pointed_out(read):
    buyers = BUYERS.replace("buyer", "Company")
    with pytest.warns(UserWarning, match="'Company' in b.csv. The buyers have no names"):
        assert read(buyers).buyer_names is None
    assert read(buyers, columns={"buyer": "Company"}) == CLEAN
    assert read(buyers, ignore="Company").buyer_names is None


def test_a_buyer_may_be_called_total(read):
    assert read("buyer,demand,bid\na,1,2\nb,2,2\nTotal,4,4\n").buyer_names[2] == "Total"


HEAD = "buyer,demand,bid\n"
BAD_BUYERS = [
    ("", "b.csv: the file is empty"),
    ("buyer,demand\na,1\n", "b.csv, line 1: the column 'bid' or 'snr' is missing"),
    ("Title\n\nbuyer;bid\na;1\n", "b.csv, line 3: the column 'demand' is missing"),
    ("demand,bid,Bid\n1,2,3\n", "line 1: columns 2 ('bid') and 3 ('Bid') both give the bid"),
    ("Demand (Mbps),bid\n1,2\n", "line 1, column 'Demand (Mbps)': the unit 'mbps' is unknown"),
    ("demand,Bid ($/MHz)\n1,2\n", "not a price per unit"),
    ("demand,SNR (dBm)\n1,2\n", "the unit 'dbm' is unknown"),
    ("demand,snr\n1,-3\n", "line 2, column 'snr': snr is '-3', but must not be negative. For dec"),
    ("demand,snr\n1,3 dB\n", "the header must say 'SNR (dB)'"),
    ("demand (kHz),bid\n1 MHz,3\n", "is in another unit than its header"),
    (HEAD + "a,1,2\n\nb,1,\n", "b.csv, line 4, column 'bid': the cell is empty"),
    (HEAD + '"a\nb",1,2\nc,,\n', "b.csv, line 4, column 'demand': the cell is empty"),
    (HEAD + "a,1,2\nb,1\n", "line 3, column 'bid': the cell is missing"),
    (HEAD + "a,1,2\na,1,2\n", "line 3, column 'buyer': duplicate name: 'a' is also the buyer on"),
    (HEAD + "a,1,2\n,1,2\n", "line 3, column 'buyer': the buyer has no name"),
    (HEAD + "a,0,2\n", "line 2, column 'demand': demand is '0', but must be greater than 0"),
    (HEAD + "a,1,-2\n", "bid is '-2', but must not be negative"),
    (HEAD + "a,1,1e999\n", "bid is '1e999', but must be finite"),
    *[(HEAD + f"a,1,{x}\n", f"'{x}' is not a number") for x in ("NaN", "1_0", "10²", "5%", "1 2")],
    (HEAD + "a,1,$2\nb,1,€2\n", "line 3, column 'bid': '€2' is in another currency"),
    (HEAD + "a,1,R$ 5 mil\n", "'mil' may be a thousand or a million"),
    (HEAD + "a,1,2\n,1,2\n", "pass --column buyer=HEADER, or --column buyer= for no names"),
    (HEAD + "a,5,5,80\n", "line 2: the line has 4 cells, but the header has 3"),
    ("demand,bid,note\n1,2,\n5,5,80,\n", "line 3: the line has 4 cells"),
    (HEAD + '"a,1,2\n"b",1,2\n', "line 2: a quoted cell is never closed"),
    ("demand;bid\n1,5;2.5\n", "'2.5' is not a number with a decimal comma, and b.csv, line 2"),
    ("demand\tbid\n1\t1,200\n", "'1,200' is ambiguous"),
    (HEAD + "a,1,2\nb,2,2\nTotal,3,4\n", "line 4, column 'buyer': 'Total' is the sum"),
    (HEAD + "a,1,2\nb,2,2\nTotal,3,4\nMean,1.5,2\n", "line 4, column 'buyer': 'Total' is the sum"),
    (HEAD + "c,5,1\na,.1,2\nb,.2,2\nSubtotal,.3,4\n", "line 5, column 'buyer': 'Subtotal' is the"),
    ("Firm,demand,bid\na,1,2\nb,2,2\nTotal,3,4\n", "line 4, column 'Firm': 'Total' is the sum"),
    ("demand,bid,note\n3,1,280,\n3,41,x\n", "line 2: the line has 4 cells"),
    ("demand,unit,bid\n1,MHz,2\n200,kHz,2\n", "line 3, column 'unit': a column of units"),
    ("demand,bid,eligible\n1,1,TV;LTE\n", "line 2, column 'eligible': unknown seller 'LTE'"),
    ("market,demand,bid\nN,1,1\n,1,1\n", "line 3, column 'market': the market is empty"),
    ("market,demand,bid\nN,1,1\nN,,\n", "line 3, column 'demand': the cell is empty"),
    ("market,demand,bid\nN,1,1\nSource: us,,\n", "line 3, column 'demand': the cell is empty"),
    (b"\xd0\xcf\x11\xe0...", "old or password-protected Excel"),
    (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary data"),
]


@pytest.mark.parametrize(("buyers", "message"), BAD_BUYERS)
def test_bad_buyers_are_named(read, buyers, message):
    with pytest.raises(fa.InputError) as error:
        read(buyers)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("buyers", "sellers", "message"),
    [
        (SELLERS, BUYERS, "b.csv, line 1: expected buyers, but these are the columns of sellers"),
        (BUYERS, BUYERS, "s.csv, line 1: expected sellers"),
        (BUYERS, "seller,channels\nTV,3\n", "s.csv, line 1: the column 'width' is missing"),
        (BUYERS, "channels,width\n2.5,1\n", "channels is '2.5', but must be a whole number"),
        (BUYERS, "channels,width\n2000000000,1\n", "must be at most 1e+09"),
        (BUYERS, "channels,width,reserve\n1,1,2\n1,1,3\n", "line 3, column 'reserve'"),
        (BUYERS, MARKET_SELLERS, "the sellers are in 3 markets, but b.csv has no column 'market'"),
        (MARKET_BUYERS, MARKET_SELLERS.replace("N,", "n,"), "line 3, column 'market': unknown"),
        (MARKET_BUYERS, MARKET_SELLERS.replace("TV", "z").replace("x", "TV"), "in market 'Süd'"),
        (MARKET_BUYERS, "zone,channels,width\nN,1,1\nSüd,1,1\n", "column 'zone': this seems to"),
        (
            "demand,bid,eligible\n1,1,a;b\n",
            "seller,channels,width\na,1,1\nb,1,1\na;b,1,1\n",
            """'a;b' is ambiguous; write ["a;b"] or ["a", "b"]""",
        ),
    ],
)
def test_bad_pairs_are_named(read, buyers, sellers, message):
    with pytest.raises(fa.InputError) as error:
        read(buyers, sellers)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reserve": -1}, "reserve is -1, but must not be negative"),
        ({"decimal": ";"}, "decimal is ';'"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"encoding": "ascii"}, "line 4: not valid ascii"),
        ({"columns": {"price": "bid"}}, "no field 'price'"),
        ({"columns": {"market": "zone"}}, "no column 'zone'"),
    ],
)
def test_bad_options_are_named(read, options, message):
    with pytest.raises(fa.InputError, match=message):
        read(**options)


def test_damaged_text_never_raises_anything_else(read):
    warnings.simplefilter("ignore")  # pytest restores the filters.
    random = np.random.default_rng(0)
    pieces = [*(bytes([b]) for b in b",;\"\n\t.0e-[]'# \x00\xff"), b"", b"market", b"TV"]
    refused = 0
    for _ in range(400):
        files = [bytearray(text.encode()) for text in (MARKET_BUYERS, MARKET_SELLERS)]
        for _ in range(random.integers(1, 4)):
            file = files[random.integers(2)]
            start = random.integers(len(file))
            file[start : start + random.integers(4)] = pieces[random.integers(len(pieces))]
        try:
            read(*map(bytes, files))
        except fa.InputError as error:
            refused += 1
            assert ".csv" in str(error)  # noqa: PT017
    assert 0 < refused < 400
