"""Files in and out. `variables` lists the formats that hold numbers."""
