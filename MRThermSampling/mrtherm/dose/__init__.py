"""What the temperature did to the tissue: damage, the ablation zone and limit points."""
