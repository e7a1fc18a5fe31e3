"""SPSA with gain sequences: the methods of Jia, Wei and Spall's paper, and their parts."""
