"""The measurements with random frames: the paper's two, shadows and the three-axis one."""
