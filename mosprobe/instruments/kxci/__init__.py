"""The Keithley 4200-SCS and 4200A-SCS, through their remote interface KXCI."""
