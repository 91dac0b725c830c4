set datafile separator ","
set multiplot layout 3,1 title "Three periods of a hop"
set grid
set lmargin 8
unset key
set xrange [0:2.7]
set ylabel "height"
plot for [k=0:2] "hopper.csv" using (column("t") + 0.9 * k):"x0" with lines lw 2 lc 1
set ylabel "speed"
plot for [k=0:2] "hopper.csv" using (column("t") + 0.9 * k):"x1" with lines lw 2 lc 2
set ylabel "push in stance"
set xlabel "t"
plot for [k=0:2] "hopper.csv" using (column("t") + 0.9 * k):"u0" with lines lw 2 lc 4
