set datafile separator ","
set multiplot layout 2,1 title "A car round three discs"
set grid
set size ratio -1
set xlabel "x"
set ylabel "y"
plot [-0.5:10.5][-2:1.5] "discs.csv" using 1:2:3 with circles fill solid 0.3 lc "gray30" notitle, \
     "obstacles.csv" using "x0":"x1" with lines lw 2 lc 2 notitle
set size noratio
set xlabel "t"
unset ylabel
set key bottom left horizontal
plot [][-1.2:1.7] "obstacles.csv" using "t":"x3" with lines lw 2 title "speed", \
     "" using "t":"u0" with lines lw 2 title "acceleration", \
     "" using "t":"u1" with lines lw 2 title "curvature"
