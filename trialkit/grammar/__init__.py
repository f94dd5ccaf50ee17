"""What every section of a parameter file is made of: field types, checks, problems, limits and phrases."""
