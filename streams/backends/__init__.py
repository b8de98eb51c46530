"""Where the journal, the archive and the views are kept, and how a book is recovered from them."""
