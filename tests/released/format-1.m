format_version = 1;
observable_constant = -0.5;
R = [
  0, 1/3;
  1/3, 0
];
M = [
  1, 0;
  0, 1
];
Pi = [
  0.5, 0;
  0, 0.5
];
