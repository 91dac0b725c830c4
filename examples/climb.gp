set datafile separator ","
set multiplot layout 1,2 title "The least time to climb"
set grid
unset key
set xlabel "speed, ft/s"
set xtics 400
set ylabel "height, 1,000 ft"
plot "climb.csv" using "x1":(column("x0") / 1000) with lines lw 2
set xlabel "t, s"
set xtics 100
set ylabel "angle of attack, degrees"
plot "climb.csv" using "t":(column("u0") * 180 / pi) with lines lw 2 lc 4
