"""The field's corpora as their publishers ship them. Each module has `items(download)`."""
