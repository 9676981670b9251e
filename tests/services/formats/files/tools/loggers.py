from tests.services.formats.files.tools.export import Export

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
