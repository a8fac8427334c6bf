#pragma once
integer, parameter :: factor = 7
