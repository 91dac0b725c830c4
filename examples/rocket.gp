set datafile separator ","
set multiplot layout 2,1 title "Goddard's ascent"
set grid
set lmargin 8
set key top left
plot "rocket.csv" using "t":(100 * (column("x0") - 1)) with lines lw 2 title "100 height", \
     "" using "t":(10 * column("x1")) with lines lw 2 title "10 speed", \
     "" using "t":"x2" with lines lw 2 title "mass"
set xlabel "t"
set key top right
plot [][-0.2:3.7] "rocket.csv" using "t":"u0" with lines lw 2 lc 4 title "thrust"
