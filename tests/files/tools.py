"""One made-up recording, in the layouts that loggers, historians and spreadsheets write.

A row is a format string. ``t`` is its time in UTC, ``east`` and ``west`` the same time at +01:00
and -05:00. ``a`` and ``b`` are the two readings, ``ac`` and ``bc`` have a decimal comma, ``n``
counts from 1, and ``unix`` and ``serial`` are the time as a number.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

START = datetime(2024, 3, 15, 10, tzinfo=UTC)
STEP = timedelta(minutes=10)


def readings(count):
    noise = np.random.default_rng(5).normal(size=(count, 2))
    return (noise * [2, 15] + [9, 20]).round(2).T.tolist()


@dataclass(frozen=True)
class Export:
    """With several ``rows``, each is one series, and the series follow each other."""

    head: str
    rows: str | tuple[str, ...]
    names: tuple[str, str]
    foot: str = ""
    encoding: str = "utf-8"
    newest_first: bool = False
    constants: tuple[str, ...] = ()

    def content(self, count):
        first, second = readings(count)
        order = range(count)[:: -1 if self.newest_first else 1]
        forms = [self.rows] if isinstance(self.rows, str) else self.rows
        lines = [form.format(**_fields(k, first[k], second[k])) for form in forms for k in order]
        text = "\n".join(filter(None, [self.head, *lines, self.foot]))
        return f"{text}\n".encode(self.encoding)


def _fields(row, a, b):
    time = START + row * STEP
    serial = 25569 + time.timestamp() / 86400
    return {
        "t": time,
        "east": time + timedelta(hours=1),
        "west": time - timedelta(hours=5),
        "end": time + STEP,
        "unix": int(time.timestamp()),
        "serial": serial,
        "serial_ms": f"{serial * 1e6:.4f}".replace(".", ","),
        "n": row + 1,
        "elapsed": row * 600,
        "a": a,
        "b": b,
        "ac": str(a).replace(".", ","),
        "bc": str(b).replace(".", ","),
    }


LOGGERS = {
    "HOBOware": Export(
        '\ufeff"Plot Title: 20412"\n"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 20412)",'
        '"RH, % (LGR S/N: 20412)","Coupler Attached (LGR S/N: 20412)","End Of File"',
        "{n},{west:%m/%d/%y %I:%M:%S %p},{a},{b},,",
        ("Temp, °F (LGR S/N: 20412)", "RH, % (LGR S/N: 20412)"),
    ),
    "HOBOconnect": Export(
        "#,Date-Time,Ch:1 - Temperature   (°C),Ch:2 - Light   (lux),Host Connected",
        "{n},{t:%m/%d/%Y %H:%M:%S},{a},{b},",
        ("Ch:1 - Temperature (°C)", "Ch:2 - Light (lux)"),
    ),
    "Solinst Levelogger": Export(
        "Serial_number:\n2110000\nProject ID:\nWell 4\nLocation:\nNorth\nLEVEL\nUNIT: m\n"
        "Offset: 0.000000 m\nTEMPERATURE\nUNIT: °C\nDate,Time,ms,LEVEL,TEMPERATURE",
        "{t:%Y/%m/%d},{t:%I:%M:%S %p},0,{a},{b}",
        ("LEVEL", "TEMPERATURE"),
        encoding="cp1252",
    ),
    "Diver": Export(
        "Data file for DataLogger.\n=========================\nCOMPANY    : <Company name>\n"
        "DATE       : 18/03/2024\nTIME       : 09:12:44\n[Logger settings]\n"
        "  Number of channels      =2\n[Channel 1]\n  Range   =1750,0    cm\n\n"
        "Date/time;Pressure[cm];Temperature[°C]",
        "{t:%Y/%m/%d %H:%M:%S};{ac};{bc}",
        ("Pressure[cm]", "Temperature[°C]"),
        "END OF DATA FILE OF DATALOGGER FOR WINDOWS",
    ),
    "YSI EXO": Export(
        "sep=,\nKOR Export File,,,,,\nFILE CREATED:,3/18/2024 9:00,,,,\n,,,,,\n"
        ",,,MEAN VALUE:,9.1,20.2\n,,,STANDARD DEVIATION:,2.0,15.1\n,,,,,\n"
        ",,,SENSOR SERIAL NUMBER:,19A100,19B200\n"
        "Date (MM/DD/YYYY),Time (HH:mm:ss),Time (Fract. Sec),Site Name,ODO mg/L,Temp °C",
        "{t:%m/%d/%Y},{t:%H:%M:%S},0,Creek,{a},{b}",
        ("ODO mg/L", "Temp °C"),
        encoding="utf-16",
    ),
    "miniDOT": Export(
        "MiniDOT Logger Concatenated Data File\nSensor: 7450-1\nConcatenation Date: 2024Mar18\n\n"
        "Unix Timestamp,        UTC_Date_&_Time,  Eastern Standard Time,  Battery,  Temperature\n"
        "      (Second),                 (none),                 (none),   (Volt),      (deg C)",
        "    {unix},    {t:%Y-%m-%d %H:%M:%S},    {west:%Y-%m-%d %H:%M:%S}, {a:10f}, {b:12f}",
        ("Battery", "Temperature"),
    ),
    "Lascar EasyLog": Export(
        "Fridge 2,Time,Celsius(°C),Humidity(%rh),Serial Number",
        "{n},{t:%d/%m/%Y %H:%M:%S},{a},{b}",
        ("Celsius(°C)", "Humidity(%rh)"),
        encoding="cp1252",
    ),
    "Graphtec": Export(
        "Vendor,GRAPHTEC Corporation\nModel,GL240\nSampling interval,10min\nTotal data points,60\n"
        "Start time,2024/03/15,10:00:00\nAMP settings\nCH,Signal name,Input,Range,Filter,Span\n"
        'CH1,"CH 1",TEMP,TC_K,Off,2000.0,-200.0,degC\nCH2,"CH 2",DC,50V,Off,25.0,-25.0,V\nData\n'
        "Number,Date&Time,ms,CH1,CH2,Alarm1-10,AlarmOut\nNO.,Time,ms,degC,V,A1234567890,A1234",
        "{n},{t:%Y/%m/%d %H:%M:%S},0,{a:+7.2f},{b:+7.2f},LLLLLLLLLL,LLLL",
        ("CH1", "CH2"),
    ),
    "Keysight BenchLink": Export(
        "Name:,Data Instr INSTR\nOwner:,lab\nAcquisition Date:,3/15/2024 10:00:00\n"
        "Total Channels:,2\nChannel,Name,Function,Range,Resolution,Gain,Offset\n"
        "101,Inlet,Temp (Type K),None,C,1,0\n102,Outlet,Temp (Type K),None,C,1,0\n"
        "Scan  Control:,Start Action:,Immediately,Stop Action:,User Terminated\n"
        "Scan,Time,101 <Inlet> (C),102 <Outlet> (C)",
        "{n},{t:%m/%d/%Y %H:%M:%S}:000,{a},{b}",
        ("101 <Inlet> (C)", "102 <Outlet> (C)"),
        encoding="utf-16",
    ),
    "Yokogawa recorder": Export(
        '"SMARTDAC+ Viewer"\n"Sampling Interval",600,"s"\n"Start Time","2024/03/15","10:00:00"\n'
        '"Ch",,,"0001","0002"\n"Tag",,,"TI-1","PI-2"\n"Unit",,,"°C","kPa"\n"Date","Time","sec",,',
        "{t:%Y/%m/%d},{t:%H:%M:%S},0.000,{a},{b}",
        ("TI-1", "PI-2"),
    ),
    "METER ZENTRA": Export(
        "z6-01234,Port 1,Port 2\n# Records: 60,TEROS 12,ATMOS 14\n"
        "Timestamps, m³/m³ Water Content, °C Air Temperature",
        "{t:%m/%d/%Y %I:%M:%S %p},{a},{b}",
        ("m³/m³ Water Content", "°C Air Temperature"),
    ),
    "LI-COR analyser": Export(
        "Model:\tLI-7810\nSN:\tTG10-01\nTimestamp:\t2024-03-15 10:00:00\nTimezone:\tUTC\n"
        "DATAH\tSECONDS\tNANOSECONDS\tREMARK\tDATE\tTIME\tH2O\tCO2\n"
        "DATAU\tsecs\tnsecs\t\tdate\ttime\tppm\tppm",
        'DATA\t{unix}\t0\t""\t{t:%Y-%m-%d}\t{t:%H:%M:%S}\t{a}\t{b}',
        ("H2O", "CO2"),
    ),
    "NRG SymphoniePRO": Export(
        "NRG Systems SymphoniePRO\n\nSite Properties\nSite Number:\t000110\nLatitude:\t44.3\n\n"
        "Sensor History\n"
        + "".join(
            f"Channel:\t{k}\nEffective Date:\t2024-01-05 09:00:00\nHeight:\t80.00\n"
            "Scale Factor:\t0.765\nUnits:\tm/s\n\n"
            for k in range(1, 40)
        )
        + "Data\nTimestamp\tCh1_Anem_80.00m_Avg_m/s\tCh2_Temp_Avg_C",
        "{t:%Y-%m-%d %H:%M:%S}\t{a}\t{b}",
        ("Ch1_Anem_80.00m_Avg_m/s", "Ch2_Temp_Avg_C"),
    ),
    "Davis WeatherLink": Export(
        "\t\tHi\tLow\tWind\nDate\tTime\tTemp\tTemp\tDir",
        "{t:%m/%d/%y}\t{t:%I:%M %p}\t{a}\t{b}\tNNW",
        ("Hi Temp", "Low Temp"),
    ),
    "Netatmo": Export(
        "Name;Long;Lat;ModuleName;ModuleType\nHome;2.35;48.85;Living;Indoor\n"
        'Timestamp;"Timezone : Europe/Paris";Temperature;Humidity',
        '{unix};"{east:%Y/%m/%d %H:%M:%S}";{a};{b}',
        ("Temperature", "Humidity"),
    ),
    "Sensirion": Export(
        "# EdfVersion=4.0\n# Date=2024-03-15T11:00:00+01:00\n# Type=float64,Format=.1f,Unit=s\t"
        "Type=str\tType=float,Unit=°C\tType=float,Unit=%RH\nEpoch_UTC\tLocal_Date_Time\tT\tRH",
        "{unix}.0\t{east:%Y-%m-%dT%H:%M:%S}+01:00\t{a}\t{b}",
        ("T", "RH"),
    ),
    "PurpleAir card": Export(
        "UTCDateTime,mac_address,firmware_ver,pm2_5_atm,current_humidity",
        "{t:%Y/%m/%dT%H:%M:%S}z,84:f3:eb:7b:c8:ee,v7,{a},{b}",
        ("pm2_5_atm", "current_humidity"),
    ),
    "sensor.community": Export(
        "sensor_id;sensor_type;location;timestamp;P1;durP1;P2",
        "3659;SDS011;Town;{t:%Y-%m-%dT%H:%M:%S};{a};;{b}",
        ("P1", "P2"),
    ),
    "Sea-Bird cast": Export(
        "* Sea-Bird SBE37 Data File:\n* Temperature SN = 1234\n# nquan = 3\n*END*\n"
        "time temperature salinity",
        "{t:%Y-%m-%dT%H:%M:%S} {a:11.4f} {b:11.4f}",
        ("temperature", "salinity"),
    ),
    "serial console log": Export(
        "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2024.03.15 09:59:58 =~=~=~=~=~=~=~=~=~=~=~=\n"
        "Booting...\nSD card ready\ntime,temp,rh",
        "{t:%Y/%-m/%-d %-H:%-M:%-S}, {a}, {b}",
        ("temp", "rh"),
    ),
    "HWiNFO": Export(
        'Date,Time,"CPU [°C]","GPU Power [W]",',
        "{t:%-d.%-m.%Y},{t:%-H:%-M:%-S}.000,{a},{b},",
        ("CPU [°C]", "GPU Power [W]"),
        'Date,Time,"CPU [°C]","GPU Power [W]",\n,,CPU [#0]: Core,GPU [#0]: Board,',
        "cp1252",
    ),
    "Windows performance monitor": Export(
        '"(PDH-CSV 4.0) (GMT Standard Time)(0)","\\\\PC\\Memory\\Pages/sec","\\\\PC\\Load"',
        '"{t:%m/%d/%Y %H:%M:%S}.000","{a}","{b}"',
        ("\\\\PC\\Memory\\Pages/sec", "\\\\PC\\Load"),
    ),
    "sysstat": Export(
        "# hostname;interval;timestamp;%user;%system",
        "web1;600;{t:%Y-%m-%d %H:%M:%S} UTC;{a};{b}",
        ("%user", "%system"),
        constants=("interval",),
    ),
    "logger with a Japanese header": Export(
        "日付,時刻,入口温度,出口圧力",
        "{t:%Y/%m/%d},{t:%H:%M:%S},{a},{b}",
        ("入口温度", "出口圧力"),
        encoding="cp932",
    ),
    "logger with a Russian header": Export(
        "Дата;Время;Температура подачи;Давление воды",
        "{t:%d.%m.%Y};{t:%H:%M};{ac};{bc}",
        ("Температура подачи", "Давление воды"),
        encoding="cp1251",
    ),
    "logger with a Polish header": Export(
        "Czas;Ciśnienie;Przepływ",
        "{t:%F %T};{ac};{bc}",
        ("Ciśnienie", "Przepływ"),
        encoding="cp1250",
    ),
    "ROS topic": Export(
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.x,field.y",
        "{unix}000000000,{n},{unix}000000000,imu,{a},{b}",
        ("field.x", "field.y"),
    ),
    "Picarro": Export(
        "DATE        TIME      FRAC_DAYS_SINCE_JAN1  JULIAN_DAYS  EPOCH_TIME   CO2   CH4",
        "{t:%F  %T}.000  {serial:.6f}  {serial:.5f}  {unix}.000  {a}  {b}",
        ("CO2", "CH4"),
    ),
    "nvidia-smi": Export(
        "timestamp, name, index, memory.used [MiB]",
        "{t:%Y/%m/%d %T}.000, T4, 0, {a} MiB\n{t:%Y/%m/%d %T}.000, T4, 1, {b} MiB",
        ("0.memory.used [MiB]", "1.memory.used [MiB]"),
    ),
    "logger with a Chinese header": Export(
        "序号,采集时间,入口温度,出口压力",
        "{n},{t:%Y年%m月%d日 %H时%M分%S秒},{a},{b}",
        ("入口温度", "出口压力"),
        encoding="gb18030",
    ),
}

HISTORIANS = {
    "PI DataLink": Export(
        "Start,*-1d,\nEnd,*,\nInterval,10m,\n,,\n,\\\\PI1\\FIC101.PV,\\\\PI1\\TI102.PV",
        "{t:%d-%b-%y %H:%M:%S},{a},{b}",
        ("\\\\PI1\\FIC101.PV", "\\\\PI1\\TI102.PV"),
    ),
    "PI Vision": Export(
        "Data Source,Time,Value",
        ("pi:FIC101.PV,{t:%Y-%m-%d %H:%M:%S}.000,{a}", "pi:TI102.PV,{t:%Y-%m-%d %H:%M:%S}.000,{b}"),
        ("pi:FIC101.PV", "pi:TI102.PV"),
    ),
    "PI Web API": Export(
        "Name,Timestamp,Value,UnitsAbbreviation,Good,Questionable,Substituted",
        "FIC101,{t:%FT%TZ},{a},m3/h,True,False,False\nTI102,{t:%FT%TZ},{b},C,True,False,False",
        ("FIC101", "TI102"),
    ),
    "Wonderware": Export(
        "DateTime,TagName,Value,vValue,Quality,QualityDetail,OPCQuality,wwResolution",
        "{t:%F %T}.000,FT1,{a},{a},0,192,192,600000\n{t:%F %T}.000,TT1,{b},{b},0,192,192,600000",
        ("FT1", "TT1"),
    ),
    "Aspen IP.21": Export(
        "NAME     TS                        VALUE\n-------- -------------------- ----------",
        ("FC101    {t:%d-%b-%y %T}.0 {a:10}", "TC102    {t:%d-%b-%y %T}.0 {b:10}"),
        ("FC101", "TC102"),
    ),
    "Honeywell PHD": Export(
        "Tag Name,TimeStamp,Value,Confidence,Units",
        ("FI1.PV,{t:%m/%d/%Y %T},{a},100,t/h", "TI2.PV,{t:%m/%d/%Y %T},{b},100,C"),
        ("FI1.PV", "TI2.PV"),
    ),
    "Proficy Historian": Export(
        "[Data]\nTagname,TimeStamp,Value,DataQuality",
        "P.FT1.F_CV,{t:%m/%d/%Y %T},{a},Good\nP.TT1.F_CV,{t:%m/%d/%Y %T},{b},Good",
        ("P.FT1.F_CV", "P.TT1.F_CV"),
    ),
    "Ignition tag history": Export(
        '"t_stamp","Line1/Flow","Line1/Temp"',
        '"{t:%a %b %d %T} UTC {t:%Y}","{a}","{b}"',
        ("Line1/Flow", "Line1/Temp"),
    ),
    "Ignition's own table": Export(
        "tagid,intvalue,floatvalue,stringvalue,datevalue,dataintegrity,t_stamp",
        "7,NULL,{a},NULL,NULL,192,{unix}000\n12,NULL,{b},NULL,NULL,192,{unix}000",
        ("7", "12"),
    ),
    "WinCC trend": Export(
        '"Flow Time";"Flow ValueY";"Temp Time";"Temp ValueY"',
        "{t:%d.%m.%Y %T};{ac};{t:%d.%m.%Y %T};{bc}",
        ("Flow ValueY", "Temp ValueY"),
        encoding="utf-16",
    ),
    "WinCC panel": Export(
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"',
        '"Druck";"{t:%d.%m.%Y %T}";{ac};1;{serial_ms}\n"Temp";"{t:%d.%m.%Y %T}";{bc};1;{serial_ms}',
        ("Druck", "Temp"),
    ),
    "S7 data log": Export(
        "SeqNo,Date,UTC Time,Flow,Temp",
        "{n:10},{t:%-m/%d/%Y},{t:%T},{a:13.6E},{b:13.6E}",
        ("Flow", "Temp"),
        "//END",
    ),
    "FactoryTalk, one tag a row": Export(
        ";Date,Time,Millitm,Tagname,Value,Status,Marker",
        "{t:%m/%d/%Y},{t:%T},0,Tank\\Level,{a},,\n{t:%m/%d/%Y},{t:%T},0,Tank\\Temp,{b},,",
        ("Tank\\Level", "Tank\\Temp"),
    ),
    "FactoryTalk in SQL": Export(
        "DateAndTime,Millitm,TagIndex,Val,Status,Marker",
        "{t:%F %T}.000,0,0,{a},,\n{t:%F %T}.000,0,1,{b},,",
        ("0", "1"),
    ),
    "Logix trend": Export(
        'Controller Name:,"Line1"\nTrend Name:,"Loop"\nTrend Tags:,2\nSample Period:,600 s\n'
        'Description:,""\n\nHeader:,Date,Time,"Flow","Temp"',
        'Data,"{t:%-m/%-d/%Y}","{t:%T};000",{a},{b}',
        ("Flow", "Temp"),
    ),
    "Kepware logger": Export(
        "id,_NAME,_NUMERICID,_VALUE,_TIMESTAMP,_QUALITY",
        "{n}1,Ch.Dev.Flow,0,{a},{t:%F %T}.000,192\n{n}2,Ch.Dev.Temp,0,{b},{t:%F %T}.000,192",
        ("Ch.Dev.Flow", "Ch.Dev.Temp"),
    ),
    "OPC UA client": Export(
        "PrimaryKey;NodeId;Value;StatusCode;SourceTimeStamp;ServerTimeStamp",
        "{n}1;Flow;{a};Good;{t:%FT%T}.000Z;{t:%FT%T}.120Z\n"
        "{n}2;Temp;{b};Good;{t:%FT%T}.000Z;{t:%FT%T}.130Z",
        ("Flow", "Temp"),
    ),
    "CODESYS": Export("Timestamp;Flow;Temp", "DT#{t:%Y-%m-%d-%H:%M:%S};{a};{b}", ("Flow", "Temp")),
    "Ewon": Export(
        '"TimeInt";"TimeStr";"Flow";"Temp"',
        '{unix};"{t:%d/%m/%Y %T}";{a};{b}',
        ("Flow", "Temp"),
    ),
    "Mitsubishi logger": Export(
        "[LOGGING],RD81DL96_1,2,3,4\n"
        "DATETIME[YYYY/MM/DD hh:mm:ss],INDEX,FLOAT[DEC.2],FLOAT[DEC.2]\n"
        "TIME,INDEX,Flow,Temp",
        "{t:%Y/%m/%d %T},{n},{a},{b}",
        ("Flow", "Temp"),
    ),
    "Weintek panel": Export(
        '"Date","Time","Millisecond","Flow","Temp"',
        '{t:%Y/%m/%d},"{t:%T}","0","{a}","{b}"',
        ("Flow", "Temp"),
    ),
    "Seeq": Export(
        "Name,Flow,Temp\nUnit Of Measure,m3/h,°C\nInterpolation Method,Linear,Linear\n"
        "Maximum Interpolation,40h,40h\nDate-Time,,",
        "{west:%FT%T}-05:00,{a},{b}",
        ("Flow", "Temp"),
    ),
    "Greenbyte turbine data": Export(
        "# This file was exported by Greenbyte\n#\n# Turbine: T1\n# Time zone: UTC\n#\n"
        '# Date and time,Wind speed (m/s),"Power, Average (kW)"',
        "{t:%F %T},{a},{b}",
        ("Wind speed (m/s)", "Power, Average (kW)"),
    ),
    "SMA Sunny Explorer": Export(
        "sep=;\nVersion CSV1|Tool SE|Linebreaks CR/LF|Delimiter semicolon|Decimalpoint comma\n\n"
        ";SN: 2100;SN: 2100\n;SB 3000;SB 3000\n;2100;2100\n;Gesamtertrag;Leistung\n"
        ";Counter;Analog\ndd.MM.yyyy HH:mm:ss;kWh;kW",
        "{t:%d.%m.%Y %T};{ac};{bc}",
        ("Gesamtertrag", "Leistung"),
    ),
    "Fronius": Export(
        "Date and time,Voltage AC L1,Current AC L1\n[dd.MM.yyyy HH:mm],[V],[A]",
        "{t:%d.%m.%Y %H:%M},{a},{b}",
        ("Voltage AC L1", "Current AC L1"),
    ),
    "Victron VRM": Export(
        "timestamp,Solar Charger [1],Battery Monitor [2]\nUTC (+00:00),PV power,Voltage\n,W,V",
        "{t:%F %T},{a},{b}",
        ("PV power", "Voltage"),
        newest_first=True,
    ),
}

BUILDINGS = {
    "Niagara history": Export(
        "\ufeffhistory:Site/AHU1\n\nTimestamp,Trend Flags,Status,Supply (°F),Return (°F)",
        "{west:%d-%b-%y %-I:%M:%S %p} EST,{{ }},{{ok}},{a} °F,{b} °F",
        ("Supply (°F)", "Return (°F)"),
    ),
    "Metasys trend": Export(
        "Date / Time,Name Path Reference,Object Name,Object Value,Units,Reliability",
        "{t:%-m/%-d/%Y %-I:%M:%S %p},S:NAE1/AHU1.SAT,SAT,{a},deg F,Reliable\n"
        "{t:%-m/%-d/%Y %-I:%M:%S %p},S:NAE1/AHU1.RAT,RAT,{b},deg F,Reliable",
        ("SAT", "RAT"),
    ),
    "Siemens Insight": Export(
        '"Key            Name:Suffix                                Trend Definitions Used"\n'
        '"Point_1:","AHU1.SAT","","10 minutes"\n"Point_2:","AHU1.RAT","","10 minutes"\n'
        '"Time Interval:","10 Minutes"\n"Date Range:","3/15/2024 00:00:00 - 3/18/2024 23:59:59"\n'
        '"Report Timings:","All Hours"\n""\n"<>Date","Time","Point_1","Point_2"',
        '"{t:%-m/%-d/%Y}","{t:%T}","{a}","{b}"',
        ("Point_1", "Point_2"),
        '" ******************************** End of Report *********************************"',
    ),
    "WebCTRL": Export(
        "North wing / AHU-1\nDate,Excel Time,Supply,Return,Notes",
        '"{west:%-m/%-d/%Y %-I:%M:%S %p} EST",{serial:.5f},{a},{b},',
        ("Supply", "Return"),
        newest_first=True,
    ),
    "Haystack": Export("ts,v0,v1", "{west:%FT%T}-05:00 New_York,{a}°F,{b}kW", ("v0", "v1")),
    "EnergyPlus weather viewer": Export(
        "Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),RHum (%)",
        "{t:%m/%d/%Y},{t:%H:%M},{a},{b}",
        ("Dry-bulb (C)", "RHum (%)"),
    ),
    "utility meter": Export(
        "Name,A CUSTOMER\nAccount Number,123456\nService,Service 1\n\n"
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),COST,NOTES",
        "Electric usage,{t:%F},{t:%H:%M},{end:%H:%M},{a},${b},",
        ("IMPORT (kWh)", "COST"),
    ),
    "grid operator's intervals": Export(
        '"MTU (UTC)","Forecast [MW]","Load [MW]"',
        '"{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{a}","{b}"',
        ("Forecast [MW]", "Load [MW]"),
    ),
    "openHAB": Export(
        "item,time,value",
        ("Hall_Temp,{t:%FT%T}.000+0000,{a}", "Hall_RH,{t:%FT%T}.000+0000,{b}"),
        ("Hall_Temp", "Hall_RH"),
    ),
}

ARCHIVES = {
    "DWD": Export(
        "STATIONS_ID;MESS_DATUM;  FF_10;  TT_10;eor",
        "         44;{t:%Y%m%d%H%M};{a:7};{b:7};eor",
        ("FF_10", "TT_10"),
    ),
    "MeteoSwiss": Export(
        "\nstn;time;tre200s0;ure200s0", "BER;{t:%Y%m%d%H%M};{a};{b}", ("tre200s0", "ure200s0")
    ),
    "Météo-France": Export(
        "POSTE;DATE;RR;T", "7510;{t:%Y%m%d%H%M};{ac};{bc}", ("RR", "T"), constants=("POSTE",)
    ),
    "FMI": Export(
        "Observation station,Year,Month,Day,Time [UTC],Wind [m/s],Air temperature [°C]",
        "Harbour,{t:%Y},{t:%-m},{t:%-d},{t:%H:%M},{a},{b}",
        ("Wind [m/s]", "Air temperature [°C]"),
    ),
    "SMHI": Export(
        "Stationsnamn;Stationsnummer;Mäthöjd\nHamn;98230;2.0\n\n"
        "Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd;Latitud\n"
        "1996-10-01 00:00:00;2024-04-01 00:00:00;43.1;59.3\n\n"
        "Datum;Tid (UTC);Vind;Kvalitet;Temperatur;Kvalitet;;Tidsutsnitt:",
        "{t:%F};{t:%T};{a};G;{b};G",
        ("Vind", "Temperatur"),
    ),
    "Bureau of Meteorology": Export(
        "hm,Station Number,Year Month Day Hour Minutes in YYYY,MM,DD,HH24,"
        "MI format in Universal coordinated time,Wind speed,Air Temperature,#",
        "hm,  9021,{t:%Y,%m,%d,%H,%M},{a:6},{b:6},#",
        ("Wind speed", "Air Temperature"),
    ),
    "PVGIS": Export(
        "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\n"
        "Elevation (m):\t250\n\n\nSlope: 30 deg. \ntime,G(i),T2m",
        "{t:%Y%m%d:%H%M},{a},{b}",
        ("G(i)", "T2m"),
        "\nG(i): Global irradiance (W/m2)\nT2m: 2-m air temperature (degree Celsius)\n\n"
        "PVGIS (c) European Union, 2001-2024",
    ),
    "NREL MIDC": Export(
        "DATE (MM/DD/YYYY),EST,Global [W/m^2],Temperature [deg C]",
        "{t:%m/%d/%Y},{t:%H:%M},{a},{b}",
        ("Global [W/m^2]", "Temperature [deg C]"),
    ),
    "NREL MIDC, raw": Export(
        "Year,DOY,EST,Global [W/m^2],Temperature [deg C]",
        "{t:%Y},{t:%-j},{t:%-H%M},{a},{b}",
        ("Global [W/m^2]", "Temperature [deg C]"),
    ),
    "CAMS radiation": Export(
        "# Title: CAMS\n# Latitude: 55.7\n#\n# Observation period;GHI;DHI",
        "{t:%FT%T}.0/{end:%FT%T}.0;{a};{b}",
        ("GHI", "DHI"),
    ),
    "Open-Meteo": Export(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "52.52,13.42,38.0,0,GMT,GMT\n\ntime,wind (km/h),temperature_2m (°C)",
        "{t:%FT%H:%M},{a},{b}",
        ("wind (km/h)", "temperature_2m (°C)"),
    ),
    "ERDDAP": Export(
        "station,time,wspd,atmp\n,UTC,m s-1,degree_C",
        "44013,{t:%FT%TZ},{a},{b}",
        ("wspd", "atmp"),
    ),
    "tide gauge": Export(
        "Date Time, Water Level, Sigma, Quality ",
        "{t:%F %H:%M},{a},{b},v",
        ("Water Level", "Sigma"),
    ),
    "climate reference network": Export(
        "WBANNO UTC_DATE UTC_TIME LST_DATE LST_TIME WIND AIR_TEMPERATURE",
        "53131 {t:%Y%m%d %H%M} {west:%Y%m%d %H%M} {a:7} {b:7}",
        ("WIND", "AIR_TEMPERATURE"),
        constants=("WBANNO",),
    ),
    "OpenAQ": Export(
        "location_id,location_name,parameter,value,unit,datetimeUtc,datetimeLocal,latitude",
        "21,Park,pm25,{a},µg/m³,{t:%FT%TZ},{east:%FT%T}+01:00,48.1\n"
        "21,Park,no2,{b},µg/m³,{t:%FT%TZ},{east:%FT%T}+01:00,48.1",
        ("pm25", "no2"),
    ),
    "air quality with dots in its times": Export(
        "Date;Time;CO(GT);T;;",
        "{t:%d/%m/%Y};{t:%H.%M.%S};{ac};{bc};;",
        ("CO(GT)", "T"),
        ";;;;;\n;;;;;",
    ),
}

DATABASES = {
    "InfluxDB shell": Export(
        "name,time,flow,temp", "pump,{unix}000000000,{a},{b}", ("flow", "temp")
    ),
    "InfluxDB shell, aligned": Export(
        "name: pump\ntime                flow   temp\n----                ----   ----",
        "{unix}000000000 {a:<6} {b}",
        ("flow", "temp"),
    ),
    "Timestream": Export(
        "measure_name,time,measure_value::double",
        "flow,{t:%F %T}.000000000,{a}\ntemp,{t:%F %T}.000000000,{b}",
        ("flow", "temp"),
    ),
    "Zabbix": Export("itemid,value,clock,ns", "23,{a},{unix},0\n42,{b},{unix},0", ("23", "42")),
    "ThingsBoard": Export(
        "Timestamp;Entity Name;flow;temp",
        "{t:%F %T};Pump A;{a};{b}",
        ("flow", "temp"),
        newest_first=True,
    ),
    "Kibana": Export(
        '"@timestamp",flow,temp', '"{t:%b %-d, %Y @ %T}.000",{a},{b}', ("flow", "temp")
    ),
    "MySQL shell": Export(
        "+---------------------+-------+--------+\n| ts                  | flow  | temp   |\n"
        "+---------------------+-------+--------+",
        "| {t:%F %T} | {a:5} | {b:6} |",
        ("flow", "temp"),
        "+---------------------+-------+--------+\n60 rows in set (0.00 sec)",
    ),
    "PostgreSQL": Export("id,ts,flow,temp", "{n},{east:%F %T}+01,{a},{b}", ("flow", "temp")),
    "Oracle": Export(
        '"TS","FLOW","TEMP"', "{t:%d-%b-%y %I.%M.%S}.000000000 {t:%p},{a},{b}", ("FLOW", "TEMP")
    ),
    "SQL Server": Export(
        "ts,flow,temp\n--,----,----",
        "{east:%F %T}.0000000 +01:00,{a},{b}",
        ("flow", "temp"),
        "\n(60 rows affected)",
    ),
    "PowerShell": Export(
        '#TYPE System.Management.Automation.PSCustomObject\n"Time","Flow","Temp"',
        '"{t:%-m/%-d/%Y %-I:%M:%S}\u202f{t:%p}","{a}","{b}"',
        ("Flow", "Temp"),
    ),
    "JavaScript's dates": Export(
        "time,flow,temp",
        "{east:%a %b %d %Y %T} GMT+0100 (Central European Standard Time),{a},{b}",
        ("flow", "temp"),
    ),
    "Go's dates": Export("time,flow,temp", "{east:%F %T} +0100 CET,{a},{b}", ("flow", "temp")),
    "IFTTT in a spreadsheet": Export(
        "When,flow,temp", '"{t:%B %d, %Y at %I:%M%p}",{a},{b}', ("flow", "temp")
    ),
    "spreadsheet with serial dates": Export(
        "Date,flow,temp", "{serial:.8f},{a},{b}", ("flow", "temp")
    ),
    "spreadsheet with a margin": Export(
        ",,,\n,Pump log,,\n,,,\n,Time,flow,temp", ",{t:%F %T},{a},{b}", ("flow", "temp"), ",,,"
    ),
    "pandas with its index": Export(
        ",Unnamed: 0,time,flow,temp", "{n},{n},{t:%F %T}+00:00,{a},{b}", ("flow", "temp")
    ),
    "numpy": Export("# time flow temp", "{unix:.18e} {a:.18e} {b:.18e}", ("flow", "temp")),
    "single quotes": Export("'time','flow','temp'", "'{t:%F %T}','{a}','{b}'", ("flow", "temp")),
    "a whole row in one pair of quotes": Export(
        '"time,""flow"",""temp"""', '"{t:%F %T},""{a}"",""{b}"""', ("flow", "temp")
    ),
    "Weka": Export(
        "% Pump\n@relation pump\n@attribute time date\n@attribute flow numeric\n"
        "@attribute temp numeric\n@data",
        "{t:%FT%T},{a},{b}",
        ("column 2", "column 3"),
    ),
}

EXPORTS = LOGGERS | HISTORIANS | BUILDINGS | ARCHIVES | DATABASES
