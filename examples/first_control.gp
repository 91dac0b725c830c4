set datafile separator ","
set title "Inverted pendulum: the first control"
set xlabel "nodes"
set ylabel "u(0)"
set logscale x
set xrange [4:300]
set grid
set key bottom right
plot for [column=2:4] "first_control.csv" using 1:column with linespoints lw 2 pt 7 title columnhead
