"""The one form of every network code, the simulator that runs it, and the media it runs on."""
