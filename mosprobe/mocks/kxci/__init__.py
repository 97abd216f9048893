"""The Keithley 4200-SCS behind KXCI: five SMUs, a CVU and, if asked for, a CVIV switch or RPMs."""
