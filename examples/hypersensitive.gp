set datafile separator ","
set multiplot title "The mesh of a hypersensitive problem"
set grid
set xlabel "t"
set size 0.5, 0.48
set origin 0, 0.47
plot [0:8] "hypersensitive.csv" using "t":"x0" with linespoints pt 7 title "state at the nodes"
set origin 0.5, 0.47
set key left
plot [992:1000] "hypersensitive.csv" using "t":"x0" with linespoints pt 7 title "state at the nodes"
set size 1, 0.48
set origin 0, 0
set logscale y
set xlabel "step"
set ylabel "step length"
previous = 0
plot "hypersensitive.csv" skip 2 using 0:(length = $1 - previous, previous = $1, length) with linespoints pt 7 notitle
