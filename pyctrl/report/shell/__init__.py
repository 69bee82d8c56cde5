"""What every report is made of: a page of sections that hold text, tables and charts."""
