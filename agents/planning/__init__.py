"""Linear plans over a horizon, solved by HiGHS."""
