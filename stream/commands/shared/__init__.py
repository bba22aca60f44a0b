"""The options that several commands take, each with the code that reads them."""
