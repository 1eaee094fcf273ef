"""Several homes behind one meter: file → homes → trials → simulator → envs, or playing → comparison."""
