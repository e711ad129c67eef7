"""Tables of numbers from files, as spreadsheets, scripts and instruments save them."""
