"""The reading side: each pool's latest notification over HTTP, and a live page that shows them."""
