"""PSS/E RAW and PowerModels JSON, which powerio converts once they are checked for what it would lose."""
