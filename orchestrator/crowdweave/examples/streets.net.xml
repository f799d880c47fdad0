<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" walkingareas="true" limitTurnSpeed="5.50">

    <location netOffset="0.00,0.00" convBoundary="20.00,-10.00,60.00,35.00" origBoundary="20.00,-10.00,60.00,35.00" projParameter="!"/>

    <edge id=":bend_w0" function="walkingarea">
        <lane id=":bend_w0_0" index="0" allow="pedestrian" speed="2.78" length="1.80" width="3.00" shape="38.50,-9.00 41.50,-9.00 41.50,-11.00 39.83,-10.78 39.25,-10.50 38.83,-10.11 38.58,-9.61"/>
    </edge>
    <edge id=":fork_w0" function="walkingarea">
        <lane id=":fork_w0_0" index="0" allow="pedestrian" speed="2.78" length="3.00" width="4.00" shape="38.50,12.00 41.50,12.00 41.50,8.00 38.50,8.00 38.50,12.00"/>
    </edge>
    <edge id="alley" from="bend" to="east" priority="-1" spreadType="center">
        <lane id="alley_0" index="0" allow="pedestrian" speed="13.89" length="18.50" width="2.00" shape="41.50,-10.00 60.00,-10.00"/>
    </edge>
    <edge id="avenue" from="gate" to="fork" priority="-1" spreadType="center">
        <lane id="avenue_0" index="0" allow="pedestrian" speed="13.89" length="18.50" width="4.00" shape="20.00,10.00 38.50,10.00"/>
    </edge>
    <edge id="hill" from="fork" to="bend" priority="-1" spreadType="center">
        <lane id="hill_0" index="0" allow="pedestrian" speed="13.89" length="17.00" width="3.00" shape="40.00,8.00 40.00,-9.00"/>
    </edge>
    <edge id="station-road" from="fork" to="north" priority="-1" spreadType="center">
        <lane id="station-road_0" index="0" allow="pedestrian" speed="13.89" length="23.00" width="3.00" shape="40.00,12.00 40.00,35.00"/>
    </edge>

    <junction id="bend" type="dead_end" x="40.00" y="-10.00" incLanes="hill_0" intLanes="" shape="38.50,-9.00 41.50,-9.00 41.50,-11.00 39.83,-10.78 39.25,-10.50 38.83,-10.11 38.58,-9.61" radius="0.00"/>
    <junction id="east" type="dead_end" x="60.00" y="-10.00" incLanes="alley_0" intLanes="" shape="60.00,-11.00 60.00,-9.00"/>
    <junction id="fork" type="dead_end" x="40.00" y="10.00" incLanes="avenue_0" intLanes="" shape="38.50,12.00 41.50,12.00 41.50,8.00 38.50,8.00" radius="0.00"/>
    <junction id="gate" type="dead_end" x="20.00" y="10.00" incLanes="" intLanes="" shape="20.00,12.00 20.00,8.00"/>
    <junction id="north" type="dead_end" x="40.00" y="35.00" incLanes="station-road_0" intLanes="" shape="41.50,35.00 38.50,35.00"/>

    <connection from=":bend_w0" to="alley" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="hill" to=":bend_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":fork_w0" to="station-road" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":fork_w0" to="hill" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="avenue" to=":fork_w0" fromLane="0" toLane="0" dir="s" state="M"/>
</net>
