# Draws the README's picture. After `examples/run obstacles least_time rocket`, run it from the top folder.
set terminal pngcairo size 1200,320 font ",11"
set output "docs/gallery.png"
set datafile separator ","
cd "build/examples"
set multiplot layout 1,3
set grid
set key bottom center horizontal samplen 2

set title "A car round obstacles"
set xlabel "x"
set size ratio -1
plot [-0.5:10.5][-3.8:3.8] "discs.csv" using 1:2:3 with circles fill solid 0.3 lc "gray30" notitle, \
     "obstacles.csv" using "x0":"x1" with lines lw 2 lc 2 notitle

set title "A crane in least time, with a speed limit"
set xlabel "t"
set size noratio
plot [][-1.6:1.2] "least_time.csv" using "t":"u0" with lines lw 2 lc 4 title "force", \
     "" using "t":"x1" with lines lw 2 lc 2 title "speed"

set title "Goddard's rocket, with a singular arc"
set xtics 0.05
plot [][-0.9:3.7] "rocket.csv" using "t":"u0" with lines lw 2 lc 4 title "thrust", \
     "" using "t":(10 * column("x1")) with lines lw 2 lc 2 title "10 speed"
