set datafile separator ","
set title "Spring: error of the node controls"
set xlabel "step length h"
set ylabel "largest error"
set logscale xy
set xrange [0.005:0.5]
set format y "10^{%T}"
set grid
set key bottom right
plot for [column=2:4] "spring.csv" using 1:column with linespoints lw 2 pt 7 title columnhead
