"""The drivers that a station file can name, as `module:class`. A new instrument is one module and one line."""

DRIVERS = {
    "vna": {
        "pna": "mosprobe.instruments.vna.pna:Pna",
        "znb": "mosprobe.instruments.vna.znb:Znb",
    },
    "light": {
        "dc2200": "mosprobe.instruments.lights.dc2200:Dc2200",
        "smu": "mosprobe.instruments.lights.smu_led:SmuLed",
        "manual": "mosprobe.instruments.lights.manual:ManualLamp",
    },
    "prober": {
        "sentio": "mosprobe.instruments.probers.sentio:Sentio",
        "velox": "mosprobe.instruments.probers.velox:Velox",
    },
}
