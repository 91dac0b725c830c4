set datafile separator ","
set multiplot layout 1,2 title "Cart-pole swing-up"
set grid
set size ratio -1
set xlabel "position (m)"
set xtics 0.2
set cblabel "t (s)"
set colorbox horizontal user origin 0.07, 0.1 size 0.38, 0.025
set bmargin 8
plot [][-0.55:0.55] "cart_pole.csv" every 4 \
     using "x0":(0):(0.5 * sin(column("x1"))):(-0.5 * cos(column("x1"))):"t" with vectors nohead lw 2 palette notitle
set size noratio
set xlabel "t (s)"
set xtics 0.5
set key bottom left
plot "cart_pole.csv" using "t":"x1" with lines lw 2 title "angle (rad)", \
     "" using "t":"u0" with lines lw 2 title "force (N)"
