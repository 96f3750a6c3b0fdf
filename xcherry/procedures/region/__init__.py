"""The region procedure of Meijer, Krebs & Goeman (2015)."""
