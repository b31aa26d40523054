"""What the values of a column mean, whatever their spelling. Every format and both engines go by these rules.

numbers, times, words   the spellings of numbers, of dates and times, and of truth values and missing values
surveying               counts a column's values by the ways in which each can be read
deciding                picks one way for the whole column
values                  reads some of the column's rows in that way
"""
