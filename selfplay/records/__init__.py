"""Reading and writing game records in the formats that people use."""
