% The amplifier of amplifier.json as dX = A X dt + B dW. Theta is recovered from (14).
clear; clc

A = [-1/2   0
      0   -3/2];
B = [0 1; ...  the q field, then the p field
    -1 0];
Pi = [1, 0; 0, 1];

disp(eig(A))
