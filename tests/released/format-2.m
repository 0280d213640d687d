format_version = 2;
channel_names = 'loss gain';
R = [
  0.5, 0.12;
  0.12, 0.3
];
M = [
  0.8, 0;
  0.2, 0;
  0, 0.8;
  0, -0.2
];
Pi = [
  1, 0;
  0, 0
];
drive = [0.2; -0.1];
linear = [0.3; -0.7];
output_offset = [0; 0; 0.5; 0];
