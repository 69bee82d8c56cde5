"""Running OpenModelica's `omc`, and reading the flat model that it prints."""
