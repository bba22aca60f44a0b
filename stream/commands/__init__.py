"""The command line: a file for each command, which `main` gathers.

Help loads all of these files, and must be quick. So they import numpy, the engine, asyncio, Kafka
and the drawing libraries only inside the functions that need them.
"""
