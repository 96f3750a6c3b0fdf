"""Files and folders on a disk or at a URL, written whole or not at all."""
