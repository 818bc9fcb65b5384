"""The same readings, as loggers, dashboards and spreadsheets write them."""

import io
import json
import lzma
import warnings
import zipfile

import numpy as np
import pytest

import fieldnet as fn

A = [20.0, 21.5, 20.5, 22.0, 21.0, 20.25]
B = [41.25, 44.25, 43.5, 42.25, 41.0, 44.75]
SUMS = [a + b for a, b in zip(A, B)]

pytestmark = pytest.mark.filterwarnings("ignore::fieldnet.FieldnetWarning")


def rows(head, *patterns, foot=""):
    """Fill a line's pattern for each sample: `a` and `b` are readings, `c` and `d` with commas."""
    lines = [
        pattern.format(
            a=a,
            b=b,
            c=str(a).replace(".", ","),
            d=str(b).replace(".", ","),
            i=i,
            n=i + 1,
            ten=10 * i,
            unix=1709287200 + 31 * i,
            skip=[7, 8, 10, 11, 14, 15][i],
            wrap=(253 + i) % 256,
            mixed=[40, 3, 17, 99, 5, 61][i],
            back=5 - i,
            day=45352 + i / 144,
            t=f"2024-03-01 10:0{i}:00",
            iso=f"2024-03-01T10:0{i}:00Z",
        )
        for i, (a, b) in enumerate(zip(A, B))
        for pattern in patterns
    ]
    return "\n".join([head, *lines] if head else lines) + "\n" + foot


def sums(table):
    return [float(total * table.step) for total in np.ma.sum(table.values, axis=1).tolist()]


EXPORTS = {
    # Counters
    "skipping, unknown name": rows("time,zzq,north,south", "{t},{skip},{a},{b}"),
    "falling, unknown name": rows("time,zzq,north,south", "{t},{back},{a},{b}"),
    "numbered by its last word": rows("time,north,south,log_no", "{t},{a},{b},{skip}"),
    "before the time": rows("", "{skip},{t},{a},{b}"),
    "date in Polish": rows("Lp.;Rok;Miesiąc;Dzień;Temp;Wilg", "{n};2024;3;{skip};{c};{d}"),
    "date beside a clock": rows("Év;Hónap;Nap;Idő;Hő;Pára", "2024;3;{skip};10:00;{c};{d}"),
    "twin coordinates": rows("time,pickup_lon,pickup_lat,p,q", "{t},6.{mixed},46.{i},{a},{b}"),
    "serial number": rows("time,S/N,p,q", "{t},20451234,{a},{b}"),
    "any statistic": rows("time,p,q", "{t},{a},{b}", foot="Min,20,41\nStd Dev,0.7,1.5\n"),
    "labview": rows(
        "Channels\t2\t\nSamples\t6\t6\nDelta_X\t0.1\t0.1\nX_Value\tp\tq\tComment", "0.{i}\t{a}\t{b}"
    ),
    "hobo": rows(
        '"Plot Title: attic"\n"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 1)","RH, %",'
        '"Coupler Attached","End Of File"',
        "{n},03/01/24 10:0{i}:00 AM,{a},{b},,",
    ),
    "lascar": rows("EasyLog,Time,Celsius(°C),Humidity(%rh)", "{n},{t},{a},{b}"),
    "testo": rows("Lfd. Nr.;Datum;Uhrzeit;innen;außen", "{n};01.03.2024;10:0{i}:00;{c};{d}"),
    "lost packets": rows("seq\tnorth\tsouth", "{skip}\t{a}\t{b}"),
    "wrapping": rows("time,packet_no,north,south", "{t},{wrap},{a},{b}"),
    "frame counter": rows("received_at,fCnt,north,south", "{iso},{skip},{a},{b}"),
    "counter last": rows("north|south|RecordNumber", "{a}|{b}|88{i}"),
    "counter in Finnish": rows("Järjestys;sisä;ulko", "50{i};{c};{d}"),
    "count": rows("time,count,north,south", "{t},{n},{a},{b}"),
    "sample number": rows("Sample #,north,south", "{n},{a},{b}"),
    "shuffled frame": rows(",north,south", "{mixed},{a},{b}"),
    "saved twice": rows(",Unnamed: 0,north,south", "{i},{mixed},{a},{b}"),
    "numbered frame": rows(",0,1", "{i},{a},{b}"),
    "bare counter": rows("", "{n} {a} {b}"),
    "newest first": rows("id,created,north,south", "90{back},170928720{back},{a},{b}"),
    # Times as numbers
    "milliseconds": rows("", "{unix}000;{c};{d}"),
    "fractions of seconds": rows("", "{unix}.25 {a} {b}"),
    "time last": rows("", "{a},{b},{unix}"),
    "unknown word": rows("aikaleima,x1,x2", "{unix},{a},{b}"),
    "beside a date": rows("when,unix,north,south", "{t},{unix},{a},{b}"),
    "arduino": rows("millis,A0,A1", "10{skip:02}3,{a},{b}"),
    "elapsed": rows("Elapsed (s),north,south", "{skip}.5,{a},{b}"),
    "oscilloscope": rows("X,CH1,CH2\nSecond,Volt,Volt", "{i}e-3,{a},{b}"),
    "t": rows("t T RH", "0.{i} {a} {b}"),
    "knmi": rows("# SOURCE: a bureau\n# STN,YYYYMMDD,   TG,   UG", "  260,2024030{n}, {a}, {b}"),
    "dwd": rows(
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor", "  44;202403010{i};    3;  {a};  {b};eor"
    ),
    "beijing": rows("No,year,month,day,hour,PM2.5,NO", "{n},2013,3,1,{i},{a},{b}"),
    "power": rows("YEAR,MO,DY,HR,T2M,RH2M", "2024,3,1,{i},{a},{b}"),
    "day of year": rows("Year DOY Hour Ta RH", "2024 61 {i}.5 {a} {b}"),
    "french clock": rows("jour;mois;année;h;min;salon;cave", "1;3;2024;10;{ten};{c};{d}"),
    "letters": rows("Y M D h m s north south", "24 3 1 10 {i} 0 {a} {b}"),
    "bare clock": rows("", "2024 03 01 0{i} 50 {a} {b}"),
    "bare date": rows("", "2024030{n},{a},{b}"),
    "bare seconds": rows("", "{ten}\t{a}\t{b}"),
    "serial days": rows("", "{day:.6f},{a},{b}"),
    "month names": rows("Tag;innen;außen", "{n}. März 2024;{c};{d}"),
    "chinese": rows("序号,时间,温度,湿度", "{n},2024年3月{n}日,{a},{b}"),
    "russian": rows("№;Дата;Улица;Дом", "{n};0{n}.03.2024;{c};{d}"),
    # Ids and places
    "noaa": rows(
        '"STATION","NAME","LATITUDE","LONGITUDE","ELEVATION","DATE","TMIN","TMAX"',
        '"72503","PARK, NY US","40.7","-73.9","42.7","2024-03-0{n}","{a}","{b}"',
    ),
    "moving": rows("time,gps_lat,gps_lon,north,south", "{t},46.5{i},6.5{back},{a},{b}"),
    "flying": rows("time,gps_lat,gps_lon,gps_alt,p,q", "{t},46.5{i},6.5{back},{mixed},{a},{b}"),
    "device": rows("deviceId,ts,north,south", "4411,{unix},{a},{b}"),
    "serial": rows("Date,north,south,Serial Number", "{t},{a},{b},10442"),
    "bare station": rows("", "7215,2024-03-0{n},{a},{b}"),
    "german station": rows(
        "Datum;Stationsnummer;Breite;Länge;innen;außen", "{t};44;52,9;8,2;{c};{d}"
    ),
    "fixed axes": rows("time,x,y,north,south", "{t},3.5,7,{a},{b}"),
    "flags": rows("time,north,north_qc,south,south_flag", "{t},{a},1,{b},0"),
    # Sensors that look like labels
    "response": rows("date,response time,travel_time", "{t},{a},{b}"),
    "indices": rows("Heat Index;index", "{c};{d}"),
    "nitric oxide": rows("NO,T", "{a},{b}"),
    "extremes": rows("day,min,max", "{n},{a},{b}"),
    "rain": rows("date,mm,hours", "{t},{a},{b}"),
    "axes": rows("time,x,y", "{t},{a},{b}"),
    "wave": rows("time,period,height", "{t},{a},{b}"),
    # Headers, titles and footers
    "open-meteo": rows(
        "latitude,longitude,elevation,utc_offset_seconds,timezone\n52.5,13.4,38.0,0,GMT\n\n"
        "time,temperature_2m (°C),humidity (%)",
        "2024-03-01T0{i}:00,{a},{b}",
    ),
    "details": rows(
        "Serial,1234\nLatitude,46.52\nInterval,60\n\nTime,north,south", "{ten},{a},{b}"
    ),
    "long preamble": rows(
        "".join(f"Setting {n}:,on,\n" for n in range(30)) + "t,p,q", "{i},{a},{b}"
    ),
    "bracketed units": rows("Zeit;innen;außen\n[s];[°C];[°C]", "{ten};{c};{d}"),
    "erddap": rows("time,north,south\nUTC,degree_C,1", "{iso},{a},{b}"),
    "groups": rows(",Indoor,\ntime,north,south", "{t},{a},{b}"),
    "depths": rows("time,0.5,1.5", "{t},{a},{b}"),
    "savetxt": rows("# north,south", "{a:.18e},{b:.18e}"),
    "statistics": rows("time,north,south", "{t},{a},{b}", foot=",,\nMin,20,41\nMax,22,44.75\n"),
    "psql": rows(
        " time | north | south\n------+-------+------", " {t} | {a} | {b}", foot="(6 rows)"
    ),
    "markdown": rows("| time | north | south |\n|---|--:|:-:|", "| {t} | {a} | {b} |"),
    "mysql": rows("+--+--+\n| p | q |\n+--+--+", "| {a} | {b} |", foot="+--+--+\n"),
    "printed frame": rows("   north  south", "{i}  {a:5}  {b:5}"),
    "write.table": rows('"north" "south"', '"1{skip}" {a} {b}'),
    "sorted rows": rows("north\tsouth", "{mixed}\t{a}\t{b}"),
    "network paths": rows("share,north,south", "D{i},{a},{b}").replace("D2", "//nas"),
    "named rows": rows("north\tsouth", "day{n}\t{a}\t{b}"),
    "names with units": rows("time (s) north (C) south (C)", "{ten} {a} {b}"),
    "transposed": "room,"
    + ",".join(f"2024-03-0{n}" for n in range(1, 7))
    + f"\nhall,{str(A)[1:-1]}\nattic,{str(B)[1:-1]}\n",
    # Cells that look like syntax
    "units in cells": rows('"Time","hall","attic"', "{t},{a} °C,{b}%"),
    "tickets": rows("ticket;north;south", "#10{i};{c};{d}"),
    "commented out": rows("time,north,south\n#09:59,99,99", "10:0{i},{a},{b}"),
    "tags": rows("time,north,south,tags", "{t},{a},{b},red;green|blue"),
    "inches": rows("time,north,south,pipe", '{t},{a},{b},5" steel'),
    "paragraphs": rows("north,south,note", '{a},{b},"one\n\n# two, and\nthree"'),
    "tildes": rows("north~south", "{a}~{b}"),
    "bare colons": rows("", "{a}:{b}"),
    "plotter": rows("", "north:{a},south:{b}"),
    "logfmt": rows("", "{iso} north={a} south={b}"),
    "monitor": rows("", "Humidity: {b} %\tTemperature: {a} °C"),
    "json lines": rows("", '{{"ts": {unix}, "data": {{"north": {a}, "south": {b}}}}}'),
    "json columns": json.dumps({"lat": 1, "hourly": {"time": list(range(6)), "p": A, "q": B}}),
    "json split": json.dumps({"columns": ["p", "q"], "data": list(zip(A, B))}),
    "serial monitor": rows("", "10:0{i}:00.123 -> {a},{b}"),
    "odd first date": rows("time,north,south", "{t},{a},{b}").replace("10:00:00", "noon"),
    "marked first date": rows("time,p,q", "{t} UTC,{a},{b}").replace("\n2", "\n*2", 1),
    "hash names": rows("tag,north,south", "N{i},{a},{b}").replace("N2", "#x"),
    "column formats": rows("datetime\tnorth\tsouth\n20d\t14n\t14n", "{t}\t{a}\t{b}"),
    "hhmm": rows("", "2024,61,10{ten:02},{a},{b}"),
    "long and short": rows("time,long,short", "{t},{a},{b}"),
    # Long tables
    "zabbix": rows("itemid,clock,value,ns", "23,{unix},{a},55{i}", "24,{unix},{b},77{i}"),
    "numbered points": rows("Zeit;Punkt;Wert", "{t};7;{c}", "{t};9;{d}"),
    "grafana": rows("Series;Time;Value", "hall;{iso};{a}", "attic;{iso};{b}"),
    "with units": rows("id,time,sensor,value,unit", "1{i},{t},p,{a},C", "2{i},{t},q,{b},%"),
    "value first": rows("reading,device_id,timestamp", "{a},17,{unix}", "{b},23,{unix}"),
    "two keys": rows("_time,_value,_field,room", "{iso},{a},temp,hall", "{iso},{b},hum,hall"),
    "located": rows("site,lat,lon,date,ozone", "p,1.5,2,{t},{a}", "q,3.5,4,{t},{b}"),
    "spanish": rows("fecha;sala;medida", "{t};norte;{c}", "{t};sur;{d}"),
    "mqtt": rows("", "{unix} home/hall {a}", "{unix} home/attic {b}"),
    "split clock": rows("year,month,day,station,rain", "2024,3,{n},7,{a}", "2024,3,{n},9,{b}"),
    "no time": rows("sensor,value", "p,{a}", "q,{b}"),
    "rounds": rows("round,node,x", "{i},1,{a}", "{i},2,{b}"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_gives_the_two_sensors(write, name):
    table = fn.read_readings(write(EXPORTS[name]))
    assert (len(table.columns), sums(table)) == (2, SUMS)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("kWh", [1200, 1201, 1202, 1203, 1204, 1205]),
        ("UV index", [0, 1, 2, 3, 4, 5]),
        ("T", [20, 21, 22, 23, 24, 25]),
        ("counter", [100, 104, 109, 109, 120, 131]),
        ("bytes", [1700000000 + 977 * n * n for n in range(6)]),
        ("Step count", [3, 5, 9, 4, 12, 2]),
        ("Air quality index", [3, 5, 9, 4, 12, 2]),
        ("total", [3, 5, 9, 4, 12, 2]),
        ("NO", [3, 5, 9, 4, 12, 2]),
        ("count", [3, 5, 9, 4, 12, 2]),
        ("steps", [0, 0, 40, 900, 1200, 1210]),
        ("stuck", [5] * 6),
        ("entry", [0, 1, 1, 0, 1, 0]),
        ("Riga", [1200, 1203, 1203, 1210, 1210, 1219]),
        ("Serial voltage", [3, 5, 3, 4, 5, 2]),
        ("pressure", [1003, 1001, 999, 1000, 1002, 1004]),
        ("humidity", [41, 45, 99, 60, 43, 42]),
        ("rssi", [-60, -72, -99, -80, -65, -70]),
        ("light", [0, 255, 0, 0, 255, 0]),
    ],
)
def test_a_sensor_that_looks_like_something_else_is_kept(write, name, values):
    lines = [f"10:0{i},{value},{A[i]}" for i, value in enumerate(values)]
    with warnings.catch_warnings(action="error"):
        table = fn.read_readings(write("\n".join([f"time,{name},other", *lines])))
    assert table.columns == (name, "other") and sums(table) == [v + a for v, a in zip(values, A)]


@pytest.mark.parametrize(
    "code",
    [
        "-888.8",
        "-32000",
        "1000000000",
        "-9999",
        "-999.99",
        "9999.9",
        "999",
        "-99.9",
        "-127",
        "65535",
        "-32768",
        "9.96921e36",
    ],
)
def test_a_sentinel_is_a_gap_with_a_warning(write, code):
    path = write(rows("time,p,q,dead", "{t},{a},{b}," + code).replace(",20.5,", f",{code},"))
    with pytest.warns(fn.FieldnetWarning, match="far outside.*missing="):
        table = fn.read_readings(path)
    assert sums(table) == [*SUMS[:2], B[2], *SUMS[3:]] and table.step.denominator == 100
    if "e" not in code:
        kept = fn.read_readings(path, sentinels=False, columns=["p"])
        assert sums(kept)[2] == float(code)


@pytest.mark.parametrize(
    ("text", "expected", "words"),
    [
        ("a,b\n1,2\n-99,3\n5,-40\n", [3, -96, -35], "kept -99"),
        ("a\n100\n999\n300\n", [100, 999, 300], "kept 999"),
        ("a\n1\n2\n-4321\n3\n", [1, 2, -4321, 3], "kept -4321"),
        ("a,b\n20,1\n-99,3\n21,2\n", [21, 3, 23], "took -99"),
        ("p,zzq\n1,10\n0,17\n1,21\n0,30\n0,33\n", [11, 17, 22, 30, 33], "'zzq' as readings"),
        ("1,20.5\n2,21\n3,19\n4,20\n", [21.5, 23, 22, 24], "'column 1' as readings"),
        ("step,p\n40,1\n3,2\n17,1\n9,5\n", [1, 2, 1, 5], "'step' .counter"),
        ("p,q,Total\n1,5,6\n4,,4\n2,1,3\n", [6, 4, 3], "'Total' .total of the others"),
    ],
)
def test_a_doubtful_choice_warns(write, text, expected, words):
    with pytest.warns(fn.FieldnetWarning, match=words):
        assert sums(fn.read_readings(write(text))) == expected


def test_a_comment_declares_a_sentinel(write):
    assert sums(fn.read_readings(write("# missing_value: -1\np,q\n-1,2\n3,4\n"))) == [2, 7]


def test_the_result_says_what_was_read_and_a_guess_warns(write):
    with warnings.catch_warnings(action="error"):
        table = fn.read_readings(write(EXPORTS["noaa"]))
    assert table.format == "CSV, a column for each sensor"
    assert table.left_out == {
        "STATION": "id",
        "NAME": "text",
        **dict.fromkeys(["LATITUDE", "LONGITUDE", "ELEVATION"], "position"),
        "DATE": "time",
    }
    with pytest.warns(fn.FieldnetWarning, match="'Järjestys' .counter.*columns="):
        fn.read_readings(write(EXPORTS["counter in Finnish"]))
    with pytest.warns(fn.FieldnetWarning, match="letter case.*'hall' and 'Hall'"):
        fn.read_readings(write("time,sensor,value\n1,hall,2\n1,Hall,3\n"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('t,a,note\n1,2,"open\n2,3,x\n3,4,y\n', "line 2: a quotation mark"),
        ('t,a,note\n1,2,"open\n2,3,x\n3,4,"y\n4,5,z\n', "line 2: a quotation mark"),
        ("t,a\n1,20 °C\n2,70 °F\n", "line 3.*other units"),
        ("t,a\n1,ERR\n2,ERR\n3,ERR\n4,5\n", "line 2.*missing='ERR'"),
        ("time,a\n0,20,5\n1,21,5\n2,22,5\n", "line 2.*delimiter="),
        ("<html><table></table></html>", "markup"),
        (b"PAR1\0\0", "Parquet"),
    ],
)
def test_what_would_be_misread_is_refused(write, text, words):
    with pytest.raises(fn.InputError, match=words):
        fn.read_readings(write(text))


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_packed_files_and_open_document_sheets(write):
    text = EXPORTS["lascar"]
    cell = '<t:table-cell o:value-type="float" o:value="{}"><p>rounded</p></t:table-cell>'
    padding = '<t:table-cell t:number-columns-repeated="16000"/>'
    sheet = "".join(
        f"<t:table-row>{cell.format(a)}{cell.format(b)}{padding}</t:table-row>"
        for a, b in zip(A, B)
    )
    content = f'<d xmlns:t="t" xmlns:o="o"><t:table t:name="S">{sheet}</t:table></d>'
    book = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    for data in (lzma.compress(text.encode()), zipped({"log.csv": text}), zipped(book)):
        assert sums(fn.read_readings(write(data))) == SUMS


def test_a_table_of_many_blocks_wide_and_long(write):
    rng = np.random.default_rng(0)
    cents = rng.integers(-5000, 5000, (24_000, 3))
    cents[:23_000] = cents[:23_000] // 10 * 10  # the last decimal place shows only at the end
    cells = [[f"{value / 100:g}" for value in row] for row in cents.tolist()]
    wide = "".join(f"{t},{','.join(row)}\r\n" for t, row in enumerate(cells))
    long = "".join(f"{t},{k},{x}\n" for t, row in enumerate(cells) for k, x in zip("pqé", row))
    for text in ("time,p,q,é\r\n" + wide, "time,node,value\n" + long):
        table = fn.read_readings(write(text))
        assert np.array_equal(table.values, cents) and table.columns == tuple("pqé")
        assert table.labels["time"] == tuple(map(str, range(24_000)))


def test_floats_printed_with_their_binary_noise_are_the_short_decimals(write):
    np.savetxt(path := write(""), [[20.1, 0.3], [-7.77, 1e-3]])
    assert fn.read_readings(path).values.tolist() == [[20100, 300], [-7770, 1]]
