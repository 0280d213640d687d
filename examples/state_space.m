% The amplifier of amplifier.json as dX = A X dt + B dW. Theta is recovered from (14).
clear; clc
kappa = 2; pump = kappa/4;

A = -kappa/2*eye(2) + pump*diag([1 -1]);
B = sqrt(kappa/2)*[0 1; -1 0];  % the q field, then the p field
Pi = eye(2);

disp(eig(A))
