"""One small recording, written in the manner of many tools. All fixtures are made up."""

import pytest

from tests.services.formats.files.reading import ns

TIMES = [ns(f"2024-03-15T10:{minute:02}:00") for minute in (0, 10, 20)]
FIRST, SECOND = [1.5, 2.25, 3.75], [20.0, 21.5, -4.0]

# Each is the text, and the names that the two sensors should get.
EXPORTS = {
    "logger with environment, unit and processing rows": (
        '"TOA5","Mast","CR300","7","Std.10","CPU:mast.CR300","512","Ten"\n'
        '"TIMESTAMP","RECORD","WS","AirT"\n"TS","RN","m/s","Deg C"\n"","","Avg","Smp"\n'
        '"2024-03-15 10:00:00",71,1.5,20\n"2024-03-15 10:10:00",72,2.25,21.5\n'
        '"2024-03-15 10:20:00",73,3.75,-4\n',
        ("WS", "AirT"),
    ),
    "logger whose title row is as wide as its table": (
        "TOA5,Mast,CR300,7,Std.10,CPU:mast.CR300,512,Ten\n"
        "TIMESTAMP,RECORD,WS,AirT,c,d,e,f\nTS,RN,m/s,Deg C,,,,\n,,Avg,Smp,Avg,Avg,Avg,Avg\n"
        "2024-03-15 10:00:00,71,1.5,20,NAN,NAN,NAN,NAN\n"
        "2024-03-15 10:10:00,72,2.25,21.5,NAN,NAN,NAN,NAN\n"
        "2024-03-15 10:20:00,73,3.75,-4,NAN,NAN,NAN,NAN\n",
        ("WS", "AirT"),
    ),
    "pocket logger with its zone in the header": (
        '"Plot Title: cellar"\n"#","Date Time, GMT-05:00","Temp, °C","RH, %","Stopped"\n'
        "1,03/15/24 05:00:00 AM,1.5,20,\n2,03/15/24 05:10:00 AM,2.25,21.5,\n"
        "3,03/15/24 05:20:00 AM,3.75,-4,Logged\n",
        ("Temp, °C", "RH, %"),
    ),
    "German spreadsheet": (
        "Anlage Nord;;;\n;;;\nDatum;Uhrzeit;Druck;Temperatur\n;;bar;°C\n"
        "15.03.2024;10:00;1,5;20\n15.03.2024;10:10;2,25;21,5\n15.03.2024;10:20;3,75;-4\n;;;\n",
        ("Druck", "Temperatur"),
    ),
    "buoy with commented names and the newest row first": (
        "#YY  MM DD hh mm WSPD  ATMP\n#yr  mo dy hr mn m/s   degC\n2024 03 15 10 20 3.75  -4.0\n"
        "2024 03 15 10 10 2.25  21.5\n2024 03 15 10 00  1.5  20.0\n",
        ("WSPD", "ATMP"),
    ),
    "river gauge with a zone column and a row of field widths": (
        "# Provisional data\n# retrieved 2024-03-16\nagency_cd\tsite_no\tdatetime\ttz_cd\tstage\t"
        "stage_cd\tflow\n5s\t15s\t20d\t6s\t14n\t10s\t14n\n"
        "GOV\t0123\t2024-03-15 06:00\tEDT\t1.5\tP\t20\n"
        "GOV\t0123\t2024-03-15 06:10\tEDT\t2.25\tP\t21.5\n"
        "GOV\t0123\t2024-03-15 06:20\tEDT\t3.75\tP\t-4\n",
        ("stage", "flow"),
    ),
    "solar station with a table of metadata above": (
        "Source,Location ID,Latitude,Longitude,Elevation,Zone,Version\n"
        "Sat,4711,40.1,-3.5,600,0,3.2\n"
        "Year,Month,Day,Hour,Minute,GHI,Temperature\n2024,3,15,10,0,1.5,20\n"
        "2024,3,15,10,10,2.25,21.5\n2024,3,15,10,20,3.75,-4\n",
        ("GHI", "Temperature"),
    ),
    "day of the year and a packed clock": (
        "year,doy,hhmm,a,b\n2024,75,1000,1.5,20\n2024,75,1010,2.25,21.5\n2024,75,1020,3.75,-4\n",
        ("a", "b"),
    ),
    "flux tower with compact start and end": (
        "# Site: XX-Abc,,,\nTIMESTAMP_START,TIMESTAMP_END,FC,TA\n202403151000,202403151010,1.5,20\n"
        "202403151010,202403151020,2.25,21.5\n202403151020,202403151030,3.75,-4\n",
        ("FC", "TA"),
    ),
    "weather service with a station number and padded cells": (
        "STATIONS_ID;MESS_DATUM;  FF_10;  TT_10;eor\n      44;202403151000;   1.5;  20.0;eor\n"
        "      44;202403151010;  2.25;  21.5;eor\n      44;202403151020;  3.75;  -4.0;eor\n",
        ("FF_10", "TT_10"),
    ),
    "climate archive with one station in every row": (
        '"STATION","NAME","DATE","PRCP","TAVG"\n'
        '"XX01","HILL, XX","2024-03-15T10:00:00","1.5","20"\n'
        '"XX01","HILL, XX","2024-03-15T10:10:00","2.25","21.5"\n'
        '"XX01","HILL, XX","2024-03-15T10:20:00","3.75","-4"\n',
        ("PRCP", "TAVG"),
    ),
    "dashboard with formatted values": (
        'sep=,\n"Time","power","room"\n2024-03-15 10:00:00,1.5 kW,20 °C\n'
        "2024-03-15 10:10:00,2250 W,21.5 °C\n2024-03-15 10:20:00,3.75 kW,-4 °C\n",
        ("power", "room"),
    ),
    "dashboard with epoch milliseconds": (
        '"Time","a","b"\n1710496800000,1.5,20\n1710497400000,2.25,21.5\n1710498000000,3.75,-4\n',
        ("a", "b"),
    ),
    "annotated time series query": (
        "#group,false,false,true,true,false,false,true,true,true\n#datatype,string,long,"
        "dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n"
        "#default,_result,,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,_measurement,host\n"
        + "".join(
            f",,0,2024-03-15T00:00:00Z,2024-03-16T00:00:00Z,2024-03-15T10:{m}0:00Z,{v},load,cpu,h1\n"
            for m, v in enumerate(FIRST)
        )
        + "\n#group,false,false,true,true,false,false,true,true\n#default,_result,,,,,,,\n"
        ",result,table,_start,_stop,_time,_value,_field,_measurement\n"
        + "".join(
            f",,1,2024-03-15T00:00:00Z,2024-03-16T00:00:00Z,2024-03-15T10:{m}0:00Z,{v},temp,air\n"
            for m, v in enumerate(SECOND)
        ),
        ("cpu.load,host=h1", "air.temp"),
    ),
    "home automation history, one entity after another": (
        "entity_id,state,last_changed\n"
        + "".join(f"sensor.sky,cloudy,2024-03-15T10:{m}0:00.000Z\n" for m in range(3))
        + "".join(f"sensor.a,{v},2024-03-15T10:{m}0:00.000Z\n" for m, v in enumerate(FIRST))
        + "sensor.a,unavailable,2024-03-15T10:25:00.000Z\n"
        + "".join(f"sensor.b,{v},2024-03-15T10:{m}0:00.000Z\n" for m, v in enumerate(SECOND)),
        ("sensor.a", "sensor.b"),
    ),
    "panel log with validity and a second time": (
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
        + "".join(
            f'"{name}";"15.03.2024 10:{m}0:00";{str(v).replace(".", ",")};1;4536641666{m},6\n'
            for m in range(3)
            for name, v in (("Druck", FIRST[m]), ("Temp", SECOND[m]))
        ),
        ("Druck", "Temp"),
    ),
    "historian with a time column for each tag": (
        "Time,FT101,Time,TT102\n15-Mar-24 10:00:00,1.5,15-Mar-24 10:00:00,20\n"
        "15-Mar-24 10:10:00,2.25,15-Mar-24 10:05:00,Bad Input\n"
        "15-Mar-24 10:20:00,3.75,15-Mar-24 10:10:00,21.5\n,,15-Mar-24 10:20:00,-4\n",
        ("FT101", "TT102"),
    ),
    "historian with tags, descriptions and units": (
        ",FT101.PV,TT102.PV\nDescription,Feed flow,Feed temperature\nUnits,m3/h,degC\n"
        "3/15/2024 10:00:00 AM,1.5,20\n3/15/2024 10:10:00 AM,2.25,21.5\n"
        "3/15/2024 10:20:00 AM,3.75,-4\n",
        ("FT101.PV", "TT102.PV"),
    ),
    "historian with milliseconds in a column": (
        ";Date,Time,Millitm,Tagname,Value,Status,Marker\n"
        + "".join(
            f"03/15/2024,10:{m}0:00,0,{name},{v},,{'B' if m == 0 else ''}\n"
            for m in range(3)
            for name, v in (("Tank\\Level", FIRST[m]), ("Tank\\Temp", SECOND[m]))
        ),
        ("Tank\\Level", "Tank\\Temp"),
    ),
    "historian with quality and units in each row": (
        "TagName,DateTime,Value,Units,Quality\n"
        + "".join(
            f"{name},2024-03-15 10:{m}0:00.0000000,{v},{unit},192\n"
            for name, unit, values in (("FT1", "l/s", FIRST), ("TT1", "C", SECOND))
            for m, v in enumerate(values)
        )
        + "TT1,2024-03-15 10:30:00.0000000,0,C,0\n",
        ("FT1", "TT1"),
    ),
    "building trend log": (
        "Trend report\nBuilding:,North wing\nInterval:,10 minutes\n\nTimestamp,Trend Flags,Status,"
        "Supply,Return\n15-Mar-24 6:00:00 AM EDT,{ },{ok},1.5,20\n"
        "15-Mar-24 6:10:00 AM EDT,{ },{ok},2.25,21.5\n15-Mar-24 6:20:00 AM EDT,{ },{ok},3.75,-4\n"
        "******** End of report ********\n",
        ("Supply", "Return"),
    ),
    "cloud channel with an entry number": (
        "created_at,entry_id,field1,field2\n2024-03-15 10:00:00 UTC,901,1.5,20\n"
        "2024-03-15 10:10:00 UTC,905,2.25,21.5\n2024-03-15 10:20:00 UTC,912,3.75,-4\n",
        ("field1", "field2"),
    ),
    "R's row names without a name above them": (
        '"time" "a" "b"\n"1" 2024-03-15T10:00:00 1.5 20\n"2" 2024-03-15T10:10:00 2.25 21.5\n'
        '"3" 2024-03-15T10:20:00 3.75 -4\n',
        ("a", "b"),
    ),
    "aligned text with one name over date and time": (
        "Timestamp            Flow rate   Temp\n2024-03-15 10:00:00        1.5     20\n"
        "2024-03-15 10:10:00       2.25   21.5\n2024-03-15 10:20:00       3.75     -4\n",
        ("Flow rate", "Temp"),
    ),
    "database shell": (
        "        time         |  a   |  b\n---------------------+------+------\n"
        " 2024-03-15 10:00:00 |  1.5 |   20\n 2024-03-15 10:10:00 | 2.25 | 21.5\n"
        " 2024-03-15 10:20:00 | 3.75 |   -4\n(3 rows)\n",
        ("a", "b"),
    ),
    "group names above equal column names": (
        ",Pump 1,Pump 2\ntime,flow,flow\n2024-03-15 10:00,1.5,20\n2024-03-15 10:10,2.25,21.5\n"
        "2024-03-15 10:20,3.75,-4\n",
        ("Pump 1 flow", "Pump 2 flow"),
    ),
    "data frame with two levels of names": (
        ",p1,p1\n,flow,temp\ntime,,\n2024-03-15 10:00,1.5,20\n2024-03-15 10:10,2.25,21.5\n"
        "2024-03-15 10:20,3.75,-4\n",
        ("flow", "temp"),
    ),
    "line breaks inside names": (
        'time,"Flow\n(l/s)","Temp\n(C)"\n2024-03-15 10:00,1.5,20\n2024-03-15 10:10,2.25,21.5\n'
        "2024-03-15 10:20,3.75,-4\n",
        ("Flow (l/s)", "Temp (C)"),
    ),
    "numbers as names": (
        "time,101,102\n"
        "2024-03-15 10:00,1.5,20\n2024-03-15 10:10,2.25,21.5\n2024-03-15 10:20,3.75,-4\n",
        ("101", "102"),
    ),
    "no names and epoch seconds": (
        "1710496800,1.5,20\n1710497400,2.25,21.5\n1710498000,3.75,-4\n",
        ("column 2", "column 3"),
    ),
    "summary rows above and below": (
        "time,a,b\nMin,1.5,-4\nMax,3.75,21.5\n2024-03-15 10:00,1.5,20\n2024-03-15 10:10,2.25,21.5\n"
        "2024-03-15 10:20,3.75,-4\nAverage,2.5,12.5\n",
        ("a", "b"),
    ),
    "two files joined, with the columns swapped": (
        "time,a,b\n2024-03-15 10:00,1.5,20\n2024-03-15 10:10,2.25,21.5\n"
        "\ufefftime,b,a\n2024-03-15 10:20,-4,3.75\n",
        ("a", "b"),
    ),
    "local time beside UTC": (
        "local time,time (UTC),a,b\n2024-03-15 11:00,2024-03-15 10:00,1.5,20\n"
        "2024-03-15 11:10,2024-03-15 10:10,2.25,21.5\n2024-03-15 11:20,2024-03-15 10:20,3.75,-4\n",
        ("a", "b"),
    ),
    "the time of each maximum": (
        "TIMESTAMP,a,a_TMx,b,b_TMn\n2024-03-15 10:00,1.5,2024-03-15 09:51,20,2024-03-15 09:52\n"
        "2024-03-15 10:10,2.25,2024-03-15 10:03,21.5,2024-03-15 10:04\n"
        "2024-03-15 10:20,3.75,2024-03-15 10:15,-4,2024-03-15 10:16\n",
        ("a", "b"),
    ),
}


@pytest.mark.parametrize("tool", EXPORTS)
def test_an_export_gives_what_the_clean_table_holds(read, tool):
    text, (first, second) = EXPORTS[tool]
    found = read(text)
    assert found.values == {first: FIRST, second: SECOND}
    assert found.stamps == {first: TIMES, second: TIMES}


def test_a_measurement_file_with_two_headers_and_elapsed_seconds(read):
    found = read(
        "LabVIEW Measurement\t\nWriter_Version\t2\nDecimal_Separator\t,\nDate\t2024/03/15\n"
        "Time\t10:00:00,25\n***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t3\t3\t\n"
        "Date\t2024/03/15\t2024/03/15\t\nTime\t10:00:00,25\t10:00:00,25\t\n"
        "Y_Unit_Label\tVolts\tVolts\t\nX_Dimension\tTime\tTime\t\nX0\t0,0E+0\t0,0E+0\t\n"
        "Delta_X\t0,001000\t0,001000\t\n***End_of_Header***\t\t\t\nX_Value\tVoltage_0\tVoltage_1\tComment\n"
        "0,000000\t1,500000\t20,000000\n0,001000\t2,250000\t21,500000\n0,002000\t3,750000\t-4,000000\n"
    )
    assert found.values == {"Voltage_0": FIRST, "Voltage_1": SECOND}
    assert found.stamps["Voltage_0"] == [0, 10**6, 2 * 10**6]
    assert not found.warnings
