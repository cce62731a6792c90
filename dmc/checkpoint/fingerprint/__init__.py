"""What identifies a sampler: its code and every value that it can reach, as named parts.

The parts are stored in checkpoints, so their names and texts belong to the format. They rest on
nothing that varies with the process, the file's place, or the release of Python or of dmc.
"""

from dmc.checkpoint.fingerprint.walk import Fingerprint, differences, fingerprint

__all__ = ["Fingerprint", "differences", "fingerprint"]
