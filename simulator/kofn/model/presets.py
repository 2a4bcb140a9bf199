"""Energy figures of real motes. docs/lifetime.md gives the source of each.

No maker can know how long a reading takes, so each `awake_time` is kofn's assumption.
"""

PRESETS = {
    # Tmote Sky datasheet: processor on and radio sending; the most drawn on standby.
    "telosb": {
        "battery": "2000 mAh",
        "voltage": "3 V",
        "awake_power": "19.5 mA",
        "sleep_power": "21 uA",
        "awake_time": "1 s",
    },
    # Crossbow MPR/MIB User's Manual, tables 6-1 and 6-2: processor 12 mA and radio 17 mA awake;
    # processor 10 µA, radio 1 µA and flash 2 µA asleep.
    "micaz": {
        "battery": "2000 mAh",
        "voltage": "3 V",
        "awake_power": "29 mA",
        "sleep_power": "13 uA",
        "awake_time": "1 s",
    },
    # The same tables, with a radio that sends at 10 mA.
    "mica2": {
        "battery": "2000 mAh",
        "voltage": "3 V",
        "awake_power": "22 mA",
        "sleep_power": "13 uA",
        "awake_time": "1 s",
    },
    # Microchip's RN2483 module as Semtech quotes it, on a CR17450 cell as Dragino rates it.
    "lora": {
        "battery": "2400 mAh",
        "voltage": "3 V",
        "awake_power": "38.9 mA",
        "sleep_power": "1.6 uA",
        "awake_time": "1 s",
    },
}
