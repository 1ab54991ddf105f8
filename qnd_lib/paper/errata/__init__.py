"""The checks behind the page of misprints and open choices, one function for each note."""
