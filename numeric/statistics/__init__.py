"""What is measured on an oscillator: each `Statistic`, the engines that they share, and their results."""
