set datafile separator ","
set title "A crane in least time"
set xlabel "t (s)"
set grid
set key top center horizontal
plot [][-1.5:1.5] "least_time.csv" using "t":"u0" with lines lw 2 title "acceleration (m/s^2)", \
     "" using "t":"x1" with lines lw 2 title "speed (m/s)", \
     "" using "t":(5 * sin(column("x2"))) with lines lw 2 title "load's swing (m)"
