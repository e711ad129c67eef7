"""This package reads tables of numbers from files, as spreadsheets, scripts and instruments save them."""
