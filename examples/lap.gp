set datafile separator ","
set title "The quickest lap under a friction circle"
set size ratio -1
unset key
set xlabel "m"
set cblabel "speed, m/s"
set palette defined (0 "blue", 1 "orange", 2 "red")
east(offset) = column("east") - offset * sin(column("heading"))
north(offset) = column("north") + offset * cos(column("heading"))
plot for [side=-5:5:10] "lap.csv" using (east(side)):(north(side)) with lines lc "gray40", \
     "lap.csv" using (east(column("offset"))):(north(column("offset"))):"speed" with lines lw 3 lc palette
