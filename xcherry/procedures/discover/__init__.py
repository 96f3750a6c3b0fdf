"""The procedure of `discover`: loci and bounds from one envelope. docs/method.md has the proof."""
