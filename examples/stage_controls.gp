set datafile separator ","
set title "Error of each stage's control"
set xlabel "step length h"
set ylabel "largest error"
set logscale xy
set xrange [0.009:0.11]
set format y "10^{%T}"
set grid
set key outside
plot for [column=2:10] "stage_controls.csv" using 1:column with linespoints lw 2 pt column \
     lc (column < 4 ? 1 : column < 7 ? 2 : 4) title columnhead
