"""What the procedures find: on real phenotypes, and of planted regions."""
