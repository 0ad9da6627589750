//! Inputs past a limit are refused quickly, and those below it are read in bounded memory.
