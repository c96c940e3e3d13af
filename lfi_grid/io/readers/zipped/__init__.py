"""Downloads in zip, tar, gzip, bzip2 or xz."""
