"""The results of Besting, Hoefer and Huth, written to be read beside their paper."""
