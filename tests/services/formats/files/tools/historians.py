from tests.services.formats.files.tools.export import Export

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
