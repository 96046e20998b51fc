"""Reading users' tables, study files and saved results."""
